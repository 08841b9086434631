format: 1
description: >-
  Two of four validators run their keys on both sides of a partition. That is past
  the one-third bound: each side has three votes of four, and commits its own blocks.
system: cometbft
version: v0.38.27
twins: 2
steps:
  - until: {height: 2}
  - {fault: partition, shape: halves, for: 6s}
# The two correct nodes never agree again, so there is little to wait for.
recovery: 3s
finds:
  violated: [strong_prefix]
