format: 1
description: >-
  One validator stands still while the others commit the transactions in its pool. They restart, which
  empties their caches of seen transactions. It wakes and sends those again, and they are committed twice.
system: cometbft
version: v0.38.27
workload: {rate: 200}
no_probe: true
steps:
  - until: {height: 3}
  - {after: 300ms, fault: pause, nodes: [n4]}
  - until: {grown: 2, nodes: [n1, n2, n3]}
  - {fault: kill, nodes: [n1, n2, n3], for: 200ms}
  - {after: 2s, heal: true}
finds:
  violated: [no_duplicate]
