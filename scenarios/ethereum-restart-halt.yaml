format: 1
description: >-
  All nodes are killed at once. Each beacon node then starts behind the clock, and waits
  for a peer that has synced. None has, so no block ever comes.
system: ethereum
options: {head: latest}
no_probe: true
steps:
  - until: {height: 8, timeout: 1m}
  - {fault: kill, target: all, for: 10s}
recovery: 75s
finds:
  violated: [ever_growing_tree]
