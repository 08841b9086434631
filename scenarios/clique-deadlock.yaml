format: 1
description: >-
  Four Clique signers are split in two on forks of equal score, until their
  connections drop. Neither side may seal again, and geth syncs only from a peer
  with a higher score, so the chain stays forked and halted after the heal.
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
    for: 30s
no_probe: true
# Longer than the 35 s that geth may wait before it dials a peer again.
recovery: 40s
finds:
  violated: [eventual_prefix, ever_growing_tree]
