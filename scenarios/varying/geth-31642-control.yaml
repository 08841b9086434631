format: 1
description: The steps of geth-31642, on the first version with the fix.
system: geth-devnet
version: v1.15.9
nodes: 3
workload: {kind: contract, rate: 200, appends: 0.1}
steps:
  - for: 8s
  - {after: 2s, fault: partition, nodes: n1, for: 3s}
  - {when: reorg, fault: stop, target: trigger, for: 100ms, optional: true}
  - {after: 2s, fault: partition, nodes: n2, for: 3s}
  - {when: reorg, fault: stop, target: trigger, for: 100ms, optional: true}
  - {after: 2s, fault: partition, nodes: n3, for: 3s}
  - {when: reorg, fault: stop, target: trigger, for: 100ms, optional: true}
  - {after: 2s, fault: partition, nodes: n1, for: 3s}
  - {when: reorg, fault: stop, target: trigger, for: 100ms, optional: true}
  - {after: 2s, fault: partition, nodes: n2, for: 3s}
  - {when: reorg, fault: stop, target: trigger, for: 100ms, optional: true}
  - {after: 2s, fault: partition, nodes: n3, for: 3s}
  - {when: reorg, fault: stop, target: trigger, for: 100ms, optional: true}
  - for: 15s
no_probe: true
recovery: 20s
finds:
  holds: [true_answers]
