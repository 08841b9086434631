format: 1
description: >-
  geth keeps recent state in memory, so after SIGKILL it comes back near genesis.
  The node is cut off first, so that it is read before it can catch up.
system: geth-clique
version: v1.13.15
nodes: 3
steps:
  - until: {height: 5}
  - {fault: partition, nodes: [n1]}
  - {after: 500ms, fault: kill, nodes: [n1], for: 200ms}
  - {after: 1s, heal: true}
no_probe: true
finds:
  violated: [durable_reads]
