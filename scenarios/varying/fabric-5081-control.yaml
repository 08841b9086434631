format: 1
description: The steps of fabric-5081, on the first version with the fix.
system: fabric-bft
version: v3.1.0
workload: {rate: 40, appends: 0.5}
steps:
  - until: {height: 5}
  # The first delay leaves the orderer a few blocks behind. The second keeps the last block of one sync unwritten until the next begins.
  - {fault: disk-slow, nodes: orderer3, delay: 100ms, for: 8s}
  - {fault: disk-slow, nodes: orderer3, delay: 1s, for: 45s}
no_probe: true
recovery: 30s
finds:
  holds: [no_crash]
