format: 1
description: >-
  btcd flushes its database every five minutes, so after SIGKILL it comes back
  without its recent blocks. The node is cut off first, so that it is read before
  it can catch up.
system: btcd
version: v0.26.2
steps:
  - until: {grown: 1, agreement: true}
  - {fault: partition, nodes: [n1]}
  - {after: 500ms, fault: kill, nodes: [n1], for: 200ms}
  - {after: 1s, heal: true}
no_probe: true
recovery: 15s
finds:
  violated: [durable_reads]
