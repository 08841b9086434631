# Four validators of a Cosmos SDK chain vote for an upgrade, halt at its height, and come back as the new version.
# With the simd of ibc-go v10.7.0 in the folder OLD, and that of v11.2.0 in NEW, run
#   btjepsen run examples/cosmos/upgrade.yaml --bin-dir OLD --upgrade-to NEW
format: 1
system: cosmos
nodes: 4
bin_dir: ./bin

define:
  claim: sc
  quorum: 3
  options: {plan: v11.2}   # the name under which the new version knows the upgrade
  setup:
    - each_node: true
      command: [simd, init, "{{.Name}}", --chain-id=test, "--home={{.Name}}"]
    # n1 holds the keyring. The validators have accounts of their own, so that their votes do not race the load.
    - each_node: true
      command: [simd, keys, add, "{{.Name}}", --keyring-backend=test, --home=n1]
    - each_node: true
      command: [simd, genesis, add-genesis-account, "{{.Name}}", 100000000000stake, --keyring-backend=test, --home=n1]
    - each_node: true
      command: [simd, genesis, add-genesis-account, "{{.Account}}", 100000000000stake, --home=n1]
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
      # A vote takes 20 s, and not two days.
      config/genesis.json: '{{file "n1/config/genesis.json" | replace "172800s" "20s" | replace "86400s" "10s"}}'
    command:
      - simd
      - start
      - --minimum-gas-prices=0.01stake
      - --grpc.enable=false
      - --p2p.pex=false
      - --p2p.persistent_peers={{range $i, $p := .Peers}}{{if $i}},{{end}}{{file (print "ids/" $p.Name)}}@{{$p.Address}}:26656{{end}}
      - --home=/data
    env:
      SIMD_CONSENSUS_TIMEOUT_COMMIT: 500ms
      SIMD_CONSENSUS_TIMEOUT_PROPOSE: 1s
      SIMD_P2P_ADDR_BOOK_STRICT: "false"
  client: {type: cosmos, port: 26657, chain_id: test, fee: 2000, verify_hashes: true}

workload: {rate: 30}
recovery: 2m
no_probe: true
steps:
  - until: {height: 3}
  - fault: run-program
    nodes: n1
    command: [simd, tx, upgrade, software-upgrade, "{{.Options.plan}}", "--upgrade-height={{add .Height 50}}", --title=upgrade, --summary=upgrade,
              --no-validate, --deposit=10000000stake, --gas=400000, --from=n1, --home=/data, --keyring-backend=test, --chain-id=test, --fees=5000stake, --yes]
    until: {grown: 2}
  - {fault: run-program, nodes: n1, command: [simd, tx, gov, vote, "1", "yes", --from=n2, --home=/data, --keyring-backend=test, --chain-id=test, --fees=5000stake, --yes]}
  - {fault: run-program, nodes: n1, command: [simd, tx, gov, vote, "1", "yes", --from=n3, --home=/data, --keyring-backend=test, --chain-id=test, --fees=5000stake, --yes]}
  - {fault: partition, nodes: n4, for: 5s}
  - {fault: expect-halt, target: all}
  - {when: {event: log, match: UPGRADE .* NEEDED, timeout: 3m}, until: {halted: 3s}}
  - {fault: upgrade, target: all}
  - recover: true
  - {fault: kill, nodes: n2, until: {committed: true}}
