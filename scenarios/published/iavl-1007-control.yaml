format: 1
description: The steps of iavl-1007, on the first version with the fix.
system: cosmos
bin_dir: ./simd-v10.0.0
nodes: 2
define:
  claim: sc
  detector: 105s
  reuse_setup: true
  setup:
    - each_node: true
      command: [simd, init, "{{.Name}}", --chain-id=test, "--home={{.Name}}"]
    # n1 holds the keyring and the genesis file. A node's account both appends and validates.
    - each_node: true
      command: [simd, keys, import-hex, "{{.Name}}", "{{.Key}}", --keyring-backend=test, --home=n1]
    - each_node: true
      command: [simd, genesis, add-genesis-account, "{{.Account}}", 100000000000stake, --home=n1]
    # The grants come from an account that the load does not use. Its key is the number 1.
    - command: [simd, keys, import-hex, granter, "0000000000000000000000000000000000000000000000000000000000000001", --keyring-backend=test, --home=n1]
    - command: [simd, genesis, add-genesis-account, granter, 100000000stake, --keyring-backend=test, --home=n1]
    - each_node: true
      folders: [gentx]
      files:
        "{{.Name}}/config/genesis.json": '{{file "n1/config/genesis.json"}}'
      command: [simd, genesis, gentx, "{{.Name}}", 1000000000stake, --chain-id=test, "--ip={{.Address}}", "--home={{.Name}}",
                --keyring-backend=test, --keyring-dir=n1, "--output-document=gentx/{{.Name}}.json"]
    - command: [simd, genesis, collect-gentxs, --gentx-dir=gentx, --home=n1]
    - each_node: true
      command: [simd, comet, show-node-id, "--home={{.Name}}"]
      output: ids/{{.Name}}
  node:
    home: "{{.Name}}"
    files:
      config/genesis.json: '{{file "n1/config/genesis.json"}}'
    command:
      - simd
      - start
      - --home=/data
      - --minimum-gas-prices=0.01stake
      - --grpc.enable=false
      - --pruning=everything
      - --p2p.pex=false
      - --p2p.persistent_peers={{range $i, $p := .Peers}}{{if $i}},{{end}}{{file (print "ids/" $p.Name)}}@{{$p.Address}}:26656{{end}}
    env:
      SIMD_CONSENSUS_TIMEOUT_COMMIT: 200ms
      SIMD_CONSENSUS_TIMEOUT_PROPOSE: 1s
      SIMD_P2P_ADDR_BOOK_STRICT: "false"
  client: {type: cosmos, port: 26657, chain_id: test, prefix: cosmos, denom: stake, fee: 2000, verify_hashes: true}
workload: {rate: 10}
steps:
  - until: {height: 3}
  - fault: run-program
    nodes: n1
    command: [simd, tx, authz, grant, "{{(index .Peers 0).Account}}", generic, --msg-type=/cosmos.bank.v1beta1.MsgSend, --from=granter, --home=/data, --keyring-backend=test, --chain-id=test, --fees=5000stake, --yes]
    until: {grown: 3}
  - fault: run-program
    nodes: n1
    command: [simd, tx, authz, grant, "{{(index .Peers 0).Account}}", generic, --msg-type=/cosmos.gov.v1.MsgVote, --from=granter, --home=/data, --keyring-backend=test, --chain-id=test, --fees=5000stake, --yes]
    until: {grown: 3}
  - until: {grown: 30, timeout: 2m}
  - {fault: stop, nodes: n2, for: 200ms}
  - recover: true
  - fault: run-program
    nodes: n1
    command: [simd, tx, authz, grant, "{{(index .Peers 0).Account}}", generic, --msg-type=/cosmos.bank.v1beta1.MsgMultiSend, --from=granter, --home=/data, --keyring-backend=test, --chain-id=test, --fees=5000stake, --yes]
    for: 5s
no_probe: true
recovery: 20s
finds:
  holds: [same_state]
