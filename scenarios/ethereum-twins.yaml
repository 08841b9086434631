format: 1
description: >-
  Half of the stake runs its keys on both sides of a partition, from the first slot on.
  Each side then has three quarters of the votes, and finalizes its own blocks.
system: ethereum
twins: 2
steps:
  # No wait for a first append: twins that see each other sign twice, and are slashed.
  - until: {agreement: true}
  - fault: partition
    groups: [[n1, n2, n3], [n1-twin, n2-twin, n4]]
    until: {nodes: [n3, n4], forked: true, timeout: 6m}
# The two correct nodes never agree again, so there is little to wait for.
recovery: 3s
finds:
  violated: [strong_prefix]
