format: 1
description: >-
  All clocks are an hour ahead for some blocks, and are then set right.
system: cometbft
version: v0.38.27
steps:
  - until: {height: 3}
  - {fault: clock, target: all, offset: 1h, until: {grown: 4}}
no_probe: true
recovery: 30s
finds:
  violated: [ever_growing_tree]
