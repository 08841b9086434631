format: 1
description: >-
  btcd flushes its database every five minutes, so after SIGKILL it comes back
  without its recent blocks.
system: btcd
version: v0.26.2
steps:
  - until: {grown: 1, agreement: true}
  - {after: 500ms, fault: kill, nodes: [n1], for: 200ms}
  - after: 500ms
no_probe: true
recovery: 15s
finds:
  violated: [durable_reads]
