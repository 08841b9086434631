format: 1
description: >-
  The tie of clique-deadlock, healed while the connections are still open. The
  blocks that waited in them arrive, and the chain goes on.
system: geth-clique
version: v1.13.15
nodes: 4
steps:
  # n1 seals block 4. Then n2 adds one block in its turn, and n3 and n4 two out of turn.
  - until: {height: 4, agreement: true}
  - fault: partition
    groups: [[n1, n2], [n3, n4]]
    until: {forked: true, equal_scores: true, stable: 2s, timeout: 6s}
    attempts: 12
no_probe: true
recovery: 40s
finds:
  holds: [eventual_prefix, ever_growing_tree]
