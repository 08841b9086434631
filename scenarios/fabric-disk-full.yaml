format: 1
description: The orderers' disks fill up in the middle of a block, and later have room again.
system: fabric-raft
steps:
  - until: {height: 5}
  - {fault: disk-full, target: orderer, for: 6s}
no_probe: true
recovery: 45s
finds:
  violated: [no_crash]
