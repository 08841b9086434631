format: 1
description: >-
  The partition of clique-clones without the clone. The side with two signers
  stops after two blocks, so the fork stays shallow.
system: geth-clique
version: v1.13.15
nodes: 5
steps:
  - until: {height: 2, agreement: true}
  - fault: partition
    groups: [[n1, n2, n3], [n4, n5]]
    for: 10s
no_probe: true
recovery: 20s
finds:
  max_finality_depth: 3
