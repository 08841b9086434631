# Today's geth as one development node, killed and paused.
#   btjepsen run examples/geth-dev/scenario.yaml
format: 1
system: geth-dev
version: v1.17.10
nodes: 1

define:
  claim: sc
  package: github.com/ethereum/go-ethereum/cmd/geth
  node:
    command: [geth, --dev, --dev.period=1, --datadir=/data, --cache=64, --ipcdisable, --http]
    # The client signs with a key of its own, so the developer's account pays it first.
    ready:
      - body: >-
          {"jsonrpc": "2.0", "id": 1, "method": "eth_sendTransaction", "params": [{
          "from": "0x71562b71999873db5b286df957af199ec94617f7",
          "to": "{{.Account}}", "value": "0x3635c9adc5dea00000"}]}
        contains: '"result"'
  client:
    type: evm
    port: 8545
    head: latest
    verify_hashes: true

nemesis:
  faults: [kill, pause]
time: 20s
