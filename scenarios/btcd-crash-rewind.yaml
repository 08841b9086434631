format: 1
description: >-
  btcd flushes its database every five minutes, so after SIGKILL it comes back
  without its recent blocks.
system: btcd
version: v0.26.2
steps:
  - until: {grown: 1, agreement: true}
  # One node alone would sync from its peers again before a read could see the loss.
  - {after: 500ms, fault: kill, target: all, for: 200ms}
  - after: 500ms
no_probe: true
recovery: 15s
finds:
  violated: [durable_reads]
