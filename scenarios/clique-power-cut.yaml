format: 1
description: >-
  In archive mode geth writes every block, but v1.10.23 does not sync it. After a power
  cut the signers go back, and seal other blocks at those heights.
system: geth-clique
version: v1.10.23
nodes: 3
options: {gcmode: archive}
steps:
  - until: {height: 7}
  # One node alone would sync from its peers again before a read could see the loss.
  - {after: 500ms, fault: power-cut, target: all, for: 200ms}
  - after: 500ms
no_probe: true
recovery: 30s
finds:
  violated: [durable_reads]
