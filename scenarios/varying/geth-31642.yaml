format: 1
description: >-
  A node restarts on a losing branch with logs, and then reorganises. Its eth_getLogs then lacks logs that its blocks have.
system: geth-devnet
version: v1.15.8
nodes: 3
workload: {kind: contract, rate: 150, appends: 0.1, concurrency: 4}
steps:
  - for: 5s
  - {fault: partition, nodes: n1}
  - {after: 10s, fault: stop, nodes: n1, for: 100ms}
  - {after: 2s, heal: true}
  - for: 10s
  - {fault: partition, nodes: n2}
  - {after: 10s, fault: stop, nodes: n2, for: 100ms}
  - {after: 2s, heal: true}
  - for: 10s
  - {fault: partition, nodes: n3}
  - {after: 10s, fault: stop, nodes: n3, for: 100ms}
  - {after: 2s, heal: true}
  - for: 10s
  - {fault: partition, nodes: n1}
  - {after: 10s, fault: stop, nodes: n1, for: 100ms}
  - {after: 2s, heal: true}
  - for: 10s
  - for: 8s
no_probe: true
recovery: 20s
finds:
  violated: [true_answers]
  witness: 'eth_get(Filter)?Logs, and left out'
