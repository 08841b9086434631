format: 1
description: >-
  Two branches share transactions, whose outputs are spent after the reorganisation. The node that switched
  then refuses good blocks.
system: btcd
version: v0.24.0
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
  violated: [eventual_prefix]
