format: 1
description: >-
  A development node with the default storage is killed. It goes back to genesis, starts a snap sync
  although it has no peer, and makes no more blocks. It has lost the client's funds too, so the run ends with exit 4.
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
    command: [geth, --dev, --dev.period=1, --datadir=/data, --password=password, --cache=64, --ipcdisable, --http]
  client: {type: evm, port: 8545}
no_probe: true
steps:
  - until: {height: 5}
  - {fault: kill, for: 200ms}
recovery: 15s
