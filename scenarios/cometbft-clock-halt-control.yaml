format: 1
description: The jump of cometbft-clock-halt on one validator of four, which cannot move the median.
system: cometbft
version: v0.38.27
steps:
  - until: {height: 3}
  - {fault: clock, target: one, offset: 1h, until: {grown: 4}}
no_probe: true
recovery: 30s
finds:
  holds: [ever_growing_tree]
