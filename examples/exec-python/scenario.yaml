# CometBFT behind a client in Python. Copy client.py for a chain of your own.
#   btjepsen run examples/exec-python/scenario.yaml
format: 1
system: python-client
version: v0.38.27
nodes: 4
recovery: 2m

define:
  claim: sc
  package: github.com/cometbft/cometbft/cmd/cometbft
  setup:
    - command: [cometbft, testnet, --o=/data, "--v={{len .Nodes}}", "{{range .Nodes}}--hostname={{.Address}}{{next}}{{end}}"]
  node:
    home: node{{.Index}}
    command: [cometbft, start, --home=/data, --proxy_app=persistent_kvstore, --p2p.pex=false]
    env: {CMT_CONSENSUS_TIMEOUT_COMMIT: 500ms, CMT_CONSENSUS_TIMEOUT_PROPOSE: 1s}
  client:
    type: exec
    port: 26657
    command: [python3, client.py]
    invalid_appends: true
    state: true

nemesis:
  faults: [partition, pause]
time: 20s
