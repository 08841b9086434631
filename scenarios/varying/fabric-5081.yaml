format: 1
description: >-
  An orderer with a slow disk falls behind, and syncs twice in a row. It writes a block twice, and panics.
system: fabric-bft
version: v3.0.0
workload: {rate: 40, appends: 0.5}
steps:
  - until: {height: 5}
  # The first delay leaves the orderer a few blocks behind. The second keeps the last block of one sync unwritten until the next begins.
  - {fault: disk-slow, nodes: orderer3, delay: 100ms, for: 8s}
  - {fault: disk-slow, nodes: orderer3, delay: 1s, for: 45s}
no_probe: true
recovery: 30s
finds:
  violated: [no_crash]
  witness: 'block number should have been'
