format: 1
description: >-
  One follower is frozen again and again. When it wakes it decides a block just as its view is stopped. Its
  controller then waits for that view for ever, and takes no more blocks. Each pause is one chance in a race.
system: fabric-bft
no_probe: true
steps:
  - until: {grown: 3}
  - {after: 2s, fault: pause, nodes: [orderer4], for: 4s}
  - {after: 2s, fault: pause, nodes: [orderer4], for: 4s}
  - {after: 2s, fault: pause, nodes: [orderer4], for: 4s}
  - {after: 2s, fault: pause, nodes: [orderer4], for: 4s}
  - {after: 2s, fault: pause, nodes: [orderer4], for: 4s}
  - {after: 2s, fault: pause, nodes: [orderer4], for: 4s}
  - {after: 2s, fault: pause, nodes: [orderer4], for: 4s}
  - {after: 2s, fault: pause, nodes: [orderer4], for: 4s}
finds:
  violated: [ever_growing_tree]
