format: 1
description: >-
  With no fault at all, a status call hangs at a node that has peers.
system: cometbft
version: v0.37.1
steps:
  - for: 25s
no_probe: true
recovery: 10s
finds:
  violated: [true_answers]
  witness: 'dump_consensus_state, and gave no answer'
