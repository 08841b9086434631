format: 1
description: The steps of geth-33486, on the first version with the fix.
system: geth-devnet
version: v1.17.0
options: {length: "10", finality: "4"}
workload: {rate: 150, appends: 0.05}
steps:
  - for: 5s
  # This keeps the node from syncing, which would soon hide it.
  - {fault: partition, channel: execution, nodes: n1}
  - {fault: kill, nodes: n1, for: 200ms}
  - for: 12s
no_probe: true
recovery: 10s
finds:
  holds: [true_answers]
