format: 1
description: The partition of cometbft-twins with one duplicated key of four, which is within the bound.
system: cometbft
version: v0.38.27
twins: 1
steps:
  - until: {height: 2}
  - {fault: partition, shape: halves, for: 6s}
finds:
  holds: [block_validity, local_monotonic_read, strong_prefix, eventual_prefix, ever_growing_tree]
