format: 1
description: The restart of geth-young-crash with a shutdown, in which geth writes its state.
system: ethereum
options: {head: latest}
no_probe: true
steps:
  - until: {height: 10, timeout: 1m}
  - {fault: stop, nodes: [n4], for: 8s}
recovery: 70s
finds:
  holds: [ever_growing_tree]
