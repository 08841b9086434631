format: 1
description: The restart of btcd-crash-rewind after SIGTERM, on which btcd flushes its database.
system: btcd
version: v0.26.2
steps:
  - until: {grown: 1, agreement: true}
  - {after: 500ms, fault: stop, target: all, for: 200ms}
  - after: 500ms
no_probe: true
recovery: 15s
finds:
  holds: [durable_reads]
