format: 1
description: >-
  All three signers are killed on a young chain. In some runs one then drops a peer for stalling, and
  at once starts another sync, which waits a minute for an answer. The recovery time is shorter than one
  such wait, and longer than the 35 s after which geth dials a peer again.
system: geth-clique
version: v1.13.15
nodes: 3
no_probe: true
steps:
  - until: {height: 5}
  - {after: 500ms, fault: kill, target: all, for: 200ms}
recovery: 50s
finds:
  violated: [ever_growing_tree]
