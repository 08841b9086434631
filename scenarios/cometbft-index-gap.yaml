format: 1
description: >-
  One validator is killed after it has committed a block, just before it indexes that block. It starts
  again and goes on, but never finds that block's transactions.
system: cometbft
version: v0.38.27
no_probe: true
steps:
  - until: {height: 4}
  - when: {event: disk, nodes: n2, points: ["write data/tx_index.db/#.log after sync"]}
    fault: kill
    for: 200ms
finds:
  violated: [true_answers]
