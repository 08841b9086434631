format: 1
description: >-
  A node is killed after finality, goes back to a block whose state it has, and still names the old finalized
  block.
system: geth-devnet
version: v1.16.9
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
  violated: [true_answers]
  witness: 'gave (finalized|safe) as height'
