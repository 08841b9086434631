format: 1
description: The crash of clique-power-cut as a kill, after which the kernel still writes what it has.
system: geth-clique
version: v1.10.23
nodes: 3
options: {gcmode: archive}
steps:
  - until: {height: 7}
  - {after: 500ms, fault: kill, target: all, for: 200ms}
  - after: 500ms
no_probe: true
recovery: 30s
finds:
  holds: [durable_reads]
