format: 1
description: >-
  Nodes reorganise blocks with logs, and restart. Then eth_getLogs lacks logs that the receipts have.
system: geth-devnet
version: v1.15.8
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
  violated: [true_answers]
