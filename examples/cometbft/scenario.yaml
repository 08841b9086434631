# Four CometBFT validators, defined without any Go code.
#   btjepsen validate examples/cometbft/scenario.yaml
#   btjepsen run examples/cometbft/scenario.yaml
format: 1
system: my-cometbft
version: v0.38.27
nodes: 4
recovery: 2m

define:
  claim: sc
  package: github.com/cometbft/cometbft/cmd/cometbft
  setup:
    # Writes node0, node1, ... with keys, one genesis and the peers' addresses.
    - command:
        - cometbft
        - testnet
        - --o=/data
        - --v={{len .Nodes}}
        - "{{range .Nodes}}--hostname={{.Address}}{{next}}{{end}}"
  node:
    home: node{{.Index}}
    command: [cometbft, start, --home=/data, --proxy_app=persistent_kvstore, --p2p.pex=false]
    env:
      CMT_CONSENSUS_TIMEOUT_COMMIT: 500ms
      CMT_CONSENSUS_TIMEOUT_PROPOSE: 1s
  client:
    type: cometbft
    port: 26657
    invalid_appends: true
    verify_hashes: true

nemesis:
  faults: [partition, kill]
time: 20s
