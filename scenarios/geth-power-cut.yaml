format: 1
description: >-
  After a crash geth v1.15.5 rolls its chain back. It shortens its flat files for good, but does not
  sync its database. After a power cut the two do not match, and it cannot start again.
system: geth-path
version: v1.15.5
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
    # Each append makes a block. Without a buffer the state is written from block 129 on; on mainnet it is when the buffer is full.
    command: [geth, --dev, --datadir=/data, --password=password, --state.scheme=path, --cache=64, --cache.gc=0, --ipcdisable, --http]
  client: {type: evm, port: 8545}
workload: {rate: 150}
steps:
  - until: {height: 200, timeout: 2m}
  - {fault: kill, for: 200ms}
  - {fault: power-cut, for: 200ms}
recovery: 8s
finds:
  violated: [no_crash]
