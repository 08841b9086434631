format: 1
description: >-
  An even split keeps finality from coming, while each side makes more than 64 blocks. One geth
  on each side is then killed. When it has synced, it calls its head less 64 finalized.
system: ethereum
version: v1.17.4
workload: {rate: 8}
steps:
  - until: {agreement: true}
  - {fault: partition, groups: [[n1, n2], [n3, n4]]}
  - {after: 330s, fault: kill, process: geth, nodes: [n1, n3], for: 6s}
  - {after: 40s, heal: true}
# Only safety is at stake.
recovery: 3s
finds:
  violated: [strong_prefix]
