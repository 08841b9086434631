format: 1
description: The steps of geth-27522, on the first version with the fix.
system: geth-clique
version: v1.12.1
nodes: 3
options: {gcmode: archive}
steps:
  - until: {height: 5}
  # One node alone would sync from its peers again before a read could see the loss.
  - {after: 500ms, fault: kill, target: all, for: 200ms}
  - after: 500ms
no_probe: true
recovery: 20s
finds:
  holds: [durable_reads]
