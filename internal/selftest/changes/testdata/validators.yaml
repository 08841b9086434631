format: 1
system: python-validators
version: v0.38.27
nodes: 3
recovery: 2m
define:
  claim: sc
  validators: {quorum: two-thirds, weighted: true}
  package: github.com/cometbft/cometbft/cmd/cometbft
  setup:
    - command: [cometbft, testnet, --o=/data, "--v={{len .Originals}}", "--n={{len .Joiners}}", "{{range .Nodes}}--hostname={{.Address}}{{next}}{{end}}"]
  node:
    home: node{{.Index}}
    command: [cometbft, start, --home=/data, --proxy_app=persistent_kvstore, --p2p.pex=false]
    env: {CMT_CONSENSUS_TIMEOUT_COMMIT: 300ms, CMT_CONSENSUS_TIMEOUT_PROPOSE: 1s}
  client:
    type: exec
    port: 26657
    command: [python3, -B, validators.py]
    env:
      NODES: n1 n2 n3 n4
      n1: '{{file "node0/config/priv_validator_key.json"}}'
      n2: '{{file "node1/config/priv_validator_key.json"}}'
      n3: '{{file "node2/config/priv_validator_key.json"}}'
      n4: '{{file "node3/config/priv_validator_key.json"}}'
no_probe: true
steps:
  - until: {height: 3}
  - {fault: join, nodes: n4, power: 2}
  - {fault: leave, nodes: n1}
