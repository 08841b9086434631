format: 1
description: >-
  One validator's disk gives errors for two seconds. It logs CONSENSUS FAILURE, keeps running, and takes
  no more blocks. In some runs it answers no more reads either, so the property that breaks varies.
system: cometbft
version: v0.38.27
no_probe: true
steps:
  - until: {height: 3}
  - {fault: disk-error, nodes: [n4], share: 1, for: 2s}
recovery: 30s
