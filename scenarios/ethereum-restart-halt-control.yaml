format: 1
description: >-
  The restart of ethereum-restart-halt without its two causes. The nodes shut down, so geth
  keeps its blocks, and the beacon nodes wait for no peer.
system: ethereum
options: {head: latest, min-sync-peers: 0}
no_probe: true
steps:
  - until: {height: 8, timeout: 1m}
  - {fault: stop, target: all, for: 10s}
recovery: 75s
finds:
  holds: [ever_growing_tree]
