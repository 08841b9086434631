format: 1
description: >-
  An orderer restarts under load and syncs twice in a row. It writes a block twice, and panics.
system: fabric-bft
version: v3.0.0
workload: {rate: 40, appends: 0.5}
steps:
  - until: {height: 5}
  # A slow disk keeps the last block of one sync unwritten until the next begins.
  - {fault: disk-slow, nodes: orderer3, delay: 200ms}
  - {fault: kill, nodes: orderer3, for: 2s}
  - for: 40s
no_probe: true
recovery: 30s
finds:
  violated: [no_crash]
  witness: 'block number should have been'
