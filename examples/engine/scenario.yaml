# An Ethereum execution client with btjepsen as its consensus layer. For another
# client, change its programs, its set-up and its command.
system: my-execution-client
version: v1.17.10
nodes: 3
define:
  claim: ec
  package: github.com/ethereum/go-ethereum/cmd/geth
  engine: {port: 8551}
  client: {type: evm, port: 8545, verify_hashes: true}
  head_dips: true   # geth moves its head block by block in a reorganisation
  detector: 30s
  setup:
    - command: [geth, init, --datadir=chain, genesis.json]
      files:
        # Cancun needs no contracts in the genesis block. Prague and Osaka work too, with theirs.
        genesis.json: |
          {
            "config": {
              "chainId": 1337, "terminalTotalDifficulty": 0, "shanghaiTime": 0, "cancunTime": 0,
              "homesteadBlock": 0, "eip150Block": 0, "eip155Block": 0, "eip158Block": 0, "byzantiumBlock": 0,
              "constantinopleBlock": 0, "petersburgBlock": 0, "istanbulBlock": 0, "berlinBlock": 0, "londonBlock": 0,
              "blobSchedule": {"cancun": {"target": 3, "max": 6, "baseFeeUpdateFraction": 3338477}}
            },
            "difficulty": "0x0", "gasLimit": "0x1c9c380",
            "alloc": {
              {{range .Nodes}}"{{.Account}}": {"balance": "0xffffffffffffffffffffffff"},{{end}}
              {{range $i, $guest := .Guests}}{{if $i}},{{end}}"{{$guest}}": {"balance": "0xffffffffffffffffffffffff"}{{end}}
            }
          }
  node:
    files:
      jwt.hex: "{{.JWTSecret}}"
      config.toml: |
        [Node.P2P]
        DialRatio = 1
        StaticNodes = [{{range .Peers}}"enode://{{.PublicKey}}@{{.Address}}:30303",{{end}}]
    command: [
      geth, --config=config.toml, --datadir=chain, --syncmode=full, --cache=64, --ipcdisable,
      --nodiscover, --nat=none, "--netrestrict={{.Subnet}}", "--nodekeyhex={{.Key}}",
      --authrpc.jwtsecret=jwt.hex, --txpool.nolocals, --miner.gasprice=1,
      --http, "--http.api=eth,net,web3,debug,txpool,testing", --ws, --ws.port=8545,
    ]
recovery: 2m
