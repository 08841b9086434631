format: 1
description: >-
  The leader is cut off, and its successor crashes on a disk error while its first block is being agreed. The
  successor is then cut off too. The other three finish no view change without it, and run so far ahead that it
  joins none after the heal. No orderer makes a block again.
system: fabric-bft
no_probe: true
steps:
  - until: {grown: 3}
  - {fault: partition, nodes: [orderer1]}
  - {when: leader, fault: disk-error, target: trigger, share: 0.45, restart: true}
  - {after: 3s, heal: true}
  - {fault: partition, nodes: [orderer2], for: 46s}
finds:
  violated: [ever_growing_tree]
