format: 1
description: The upgrade of cometbft-mixed-versions, between two releases that date a block in the same way.
system: cometbft
version: v0.38.10
upgrade_to: v0.38.26
steps:
  - until: {height: 3}
  - {fault: upgrade, nodes: n1}
  - recover: true
  - {fault: upgrade, nodes: n2}
  - recover: true
  - {fault: upgrade, nodes: n3}
  - for: 10s
no_probe: true
recovery: 20s
finds:
  holds: [recovers_each_time]
