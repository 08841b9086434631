format: 1
description: The kill of cometbft-index-gap just before the block is stored, so that it is executed and indexed after the start.
system: cometbft
version: v0.38.27
no_probe: true
steps:
  - until: {height: 4}
  - when: {event: disk, nodes: n2, points: ["write data/blockstore.db/#.log after sync"]}
    fault: kill
    for: 200ms
finds:
  holds: [true_answers]
