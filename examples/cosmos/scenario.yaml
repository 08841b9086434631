# Four validators of a Cosmos SDK chain. Put the chain's program in a folder, and run
#   btjepsen run examples/cosmos/scenario.yaml --bin-dir FOLDER
format: 1
system: cosmos
nodes: 4
bin_dir: ./bin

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
    - each_node: true
      skip_twins: true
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
      - --p2p.pex=false
      - --p2p.persistent_peers={{range $i, $p := .Peers}}{{if $i}},{{end}}{{file (print "ids/" $p.Name)}}@{{$p.Address}}:26656{{end}}
    env:
      SIMD_CONSENSUS_TIMEOUT_COMMIT: 500ms
      SIMD_CONSENSUS_TIMEOUT_PROPOSE: 1s
      SIMD_P2P_ADDR_BOOK_STRICT: "false"
  twins:
    share: [config/priv_validator_key.json]
  client: {type: cosmos, port: 26657, chain_id: test, prefix: cosmos, denom: stake, fee: 2000, verify_hashes: true}

nemesis: [partition, kill, pause, delay]
workload: {rate: 30}
time: 20s
recovery: 2m
