format: 1
description: The crash of geth-crash-rewind in archive mode, which writes the state of every block.
system: geth-clique
version: v1.13.15
nodes: 3
options: {gcmode: archive}
steps:
  - until: {height: 5}
  - {after: 500ms, fault: kill, target: all, for: 200ms}
  - after: 500ms
no_probe: true
finds:
  holds: [durable_reads]
