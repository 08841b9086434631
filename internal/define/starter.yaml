# A chain of your own, for btjepsen. As written this file runs CometBFT, so try
# it first, then put your chain in its place:
#
#   btjepsen validate FILE    start it without faults and test the client
#   btjepsen run FILE         run it under faults and get a verdict
#
# Every key is in docs/own-chain.md.
format: 1
system: my-chain
nodes: 4

# Where the programs come from: define.package at this version, or else one of
#   image: my-chain:1.0     an image that has them on its PATH
#   bin_dir: ./build        a folder of Linux programs
version: v0.38.27

define:
  package: github.com/cometbft/cometbft/cmd/cometbft

  # sc: no two reads ever conflict. ec: forks happen, and heal.
  claim: sc
  # The usual time for one producer to make a block.
  block_time: 1s

  # Commands, env and files are Go templates. No shell sees them.
  #   everywhere: .Nodes .Subnet .Seed .Options, and {{file "path"}} for what the set-up made
  #   at a node:  .Name .Index .Address .Role .Account .Peers
  # {{next}} ends one argument and begins another.

  # Steps that make keys and genesis in /data, before any node starts.
  setup:
    - command:
        - cometbft
        - testnet
        - --o=/data
        - --v={{len .Nodes}}
        - "{{range .Nodes}}--hostname={{.Address}}{{next}}{{end}}"
      # each_node: true            run once for each node
      # output: ids/{{.Name}}      keep what it prints

  node:
    # The folder of the set-up's output that becomes this node's /data. Keep all
    # state under /data: it outlives a kill, and a wipe resets it.
    home: node{{.Index}}
    command: [cometbft, start, --home=/data, --proxy_app=persistent_kvstore, --p2p.pex=false]
    env:
      CMT_CONSENSUS_TIMEOUT_COMMIT: 500ms
      CMT_CONSENSUS_TIMEOUT_PROPOSE: 1s
    # files:
    #   peers.txt: "{{range .Peers}}{{.Address}}:26656\n{{end}}"
    # ready:
    #   - path: /health

  client:
    # evm, bitcoin, cosmos, cometbft, or exec for a program of yours (docs/exec-protocol.md):
    #   type: exec
    #   command: [python3, client.py]
    type: cometbft
    # The RPC must listen on the node's 127.0.0.1 or 0.0.0.0.
    port: 26657
    # Also send appends that the chain must refuse.
    invalid_appends: true

nemesis:
  # Also: stop, wipe, pause, delay, loss, reset.
  faults: [partition, kill]
time: 20s
# What the chain promises beyond its claim, such as no_duplicate.
require: [durable_reads]
# The time allowed to converge after the last fault. A run ends sooner if it can.
recovery: 2m
