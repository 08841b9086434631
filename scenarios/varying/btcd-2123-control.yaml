format: 1
description: The steps of btcd-2123, on the first version with the fix.
system: btcd
version: v0.24.2
options: {interval: 500ms}
workload: {kind: all, rate: 500, appends: 0.1, concurrency: 4}
steps:
  - for: 5s
  - {fault: delay, nodes: n1, delay: 4s, for: 10s}
  - {after: 3s, fault: partition, nodes: n2, for: 10s}
  - {after: 3s, fault: reset, nodes: n3, for: 10s}
  - for: 10s
no_probe: true
recovery: 30s
finds:
  holds: [eventual_prefix]
