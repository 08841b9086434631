format: 1
description: >-
  SmartBFT's leader is frozen and resumed, and then the next leader is cut off,
  which may leave the orderers in different views. No stall reproduces,
  so the scenario states that the chain goes on.
system: fabric-bft
steps:
  - until: {grown: 3}
  - {fault: pause, target: leader, for: 8s}
  - {after: 2s, fault: partition, target: leader, for: 8s}
no_probe: true
recovery: 40s
finds:
  holds: [ever_growing_tree]
