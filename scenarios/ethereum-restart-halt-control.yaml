format: 1
description: >-
  The restart of ethereum-restart-halt without its three causes. The nodes shut down, so geth keeps
  its blocks. The beacon nodes wait for no peer, and start from their last head.
system: ethereum
options: {head: latest, min-sync-peers: 0, sync-from: head}
no_probe: true
steps:
  - until: {height: 8, timeout: 1m}
  - {fault: stop, target: all, for: 10s}
recovery: 75s
finds:
  holds: [ever_growing_tree]
