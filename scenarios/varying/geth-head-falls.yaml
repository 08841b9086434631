format: 1
description: >-
  One node is killed again and again, just after a block. Now and then it comes back, executes its chain up to
  the head, and only then begins a snap sync, which takes its head back by 64 blocks.
system: geth-devnet
nodes: 3
options: {length: "70"}
no_probe: true
workload: bank,contract
steps:
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
  - {fault: kill, nodes: [n2], for: 1s}
  - until: {grown: 5}
finds:
  violated: [local_monotonic_read]
