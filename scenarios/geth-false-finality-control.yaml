format: 1
description: The split and the kills of geth-false-finality, on a geth that leaves finality to its beacon node.
system: ethereum
version: v1.17.10
workload: {rate: 8}
steps:
  - until: {agreement: true}
  - {fault: partition, groups: [[n1, n2], [n3, n4]]}
  - {after: 330s, fault: kill, process: geth, nodes: [n1, n3], for: 6s}
  - {after: 40s, heal: true}
# Only safety is at stake.
recovery: 3s
finds:
  holds: [strong_prefix]
