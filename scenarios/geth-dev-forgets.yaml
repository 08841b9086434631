format: 1
description: >-
  geth does not wait for its writes, even in archive mode. So a development node that is killed comes
  back without its last blocks.
system: geth-dev
version: v1.17.10
nodes: 1
define:
  claim: ec
  package: github.com/ethereum/go-ethereum/cmd/geth
  setup:
    # A development chain funds the first account of its keystore.
    - each_node: true
      files: {key: "{{.Key}}", password: test}
      command: [geth, account, import, --datadir=/data, --lightkdf, --password=password, key]
  node:
    command: [geth, --dev, --dev.period=1, --datadir=/data, --password=password, --state.scheme=hash, --gcmode=archive, --cache=64, --ipcdisable, --http]
  client: {type: evm, port: 8545}
no_probe: true
steps:
  - {after: 1.28s, fault: kill, for: 1.62s}
finds:
  violated: [durable_reads]
