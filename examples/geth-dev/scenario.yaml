# Today's geth as one development node, killed and paused.
#   btjepsen run examples/geth-dev/scenario.yaml
#
# With geth's default storage (--set scheme=path --set gcmode=full) a kill sends
# the node back to genesis. It then starts a snap sync, and stops making blocks.
# The client's funds are gone too, so that run ends with exit 4.
format: 1
system: geth-dev
version: v1.17.10
nodes: 1

define:
  # geth does not wait for its writes, so a kill can lose the last block, which it then makes anew.
  claim: ec
  package: github.com/ethereum/go-ethereum/cmd/geth
  options: {scheme: hash, gcmode: archive}
  node:
    command:
      - geth
      - --dev
      - --dev.period=1
      - --datadir=/data
      - --state.scheme={{.Options.scheme}}
      - --gcmode={{.Options.gcmode}}
      - --cache=64
      - --ipcdisable
      - --http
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
