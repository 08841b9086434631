format: 1
description: >-
  A node starts for the first time on a full disk. It creates its database, but cannot write the first
  records. From then on it takes that database for a corrupt one, and never starts again.
system: btcd
version: v0.26.2
nodes: 2
no_probe: true
steps:
  - {fault: disk-full, nodes: [n2]}
  - {fault: wipe, nodes: [n2], for: 200ms}
  - {after: 2s, heal: true}
recovery: 10s
finds:
  violated: [no_crash]
