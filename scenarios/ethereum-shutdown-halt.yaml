format: 1
description: >-
  All nodes shut down cleanly, and wait for no peer when they start. Each beacon node goes back to
  its justified block. Its geth will not go back before it has synced, so it builds nothing.
system: ethereum
options: {head: latest, min-sync-peers: 0}
no_probe: true
steps:
  - until: {height: 8, timeout: 1m}
  - {fault: stop, target: all, for: 10s}
recovery: 75s
finds:
  violated: [ever_growing_tree]
