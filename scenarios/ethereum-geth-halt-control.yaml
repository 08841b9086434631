format: 1
description: The restart of ethereum-geth-halt with a shutdown, in which geth writes its last blocks.
system: ethereum
options: {head: latest}
no_probe: true
steps:
  - until: {height: 10, timeout: 1m}
  - {fault: stop, process: geth, target: all, for: 10s}
recovery: 70s
finds:
  holds: [ever_growing_tree]
