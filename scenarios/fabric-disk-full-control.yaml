format: 1
description: The steps of fabric-disk-full, on disks that are slow and not full.
system: fabric-raft
steps:
  - until: {height: 5}
  - {fault: disk-slow, target: orderer, for: 4s}
  - {after: 2s, fault: disk-slow, target: orderer}
  - {fault: kill, target: orderer, for: 200ms}
  - {after: 4s, heal: true}
no_probe: true
recovery: 45s
finds:
  holds: [no_crash, ever_growing_tree]
