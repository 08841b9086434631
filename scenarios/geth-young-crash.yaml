format: 1
description: >-
  One node is killed while the chain has fewer than 64 blocks. Its geth goes back to genesis, turns on
  snap sync, takes the valid block 1 for a bad one, and never follows the chain again.
system: ethereum
options: {head: latest}
no_probe: true
steps:
  - until: {height: 10, timeout: 1m}
  - {fault: kill, nodes: [n4], for: 8s}
recovery: 70s
finds:
  violated: [ever_growing_tree]
