format: 1
description: >-
  One of five Clique signers runs its key on both sides of a partition. Each side
  then has the three keys that it needs, and both grow for as long as it lasts.
system: geth-clique
version: v1.13.15
nodes: 5
twins: 1
steps:
  - until: {height: 2, agreement: true}
  - fault: partition
    groups: [[n1, n2, n3], [n1-twin, n4, n5]]
    for: 10s
no_probe: true
recovery: 20s
finds:
  violated: [strong_prefix]
  min_finality_depth: 4
