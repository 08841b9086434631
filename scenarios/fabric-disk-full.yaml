format: 1
description: >-
  The orderers' disks fill up in the middle of a block. They panic, are started while the disks
  are full a second time, and then have room again. The reported damage to a ledger
  does not reproduce, so the scenario states that they come back.
system: fabric-raft
steps:
  - until: {height: 5}
  - {fault: disk-full, target: orderer, for: 4s}
  - {after: 2s, fault: disk-full, target: orderer}
  - {fault: kill, target: orderer, for: 200ms}
  - {after: 4s, heal: true}
no_probe: true
recovery: 45s
finds:
  holds: [no_crash, ever_growing_tree]
