format: 1
description: >-
  geth keeps recent state in memory, so after SIGKILL it comes back near genesis.
system: geth-clique
version: v1.13.15
nodes: 3
steps:
  - until: {height: 5}
  # One node alone would sync from its peers again before a read could see the loss.
  - {after: 500ms, fault: kill, target: all, for: 200ms}
  - after: 500ms
no_probe: true
finds:
  violated: [durable_reads]
