format: 1
description: The steps of btcd-witness-size, on the first version with the fix.
system: btcd
version: v0.22.2
per_node:
  n1: {version: v0.24.2}
  n2: {version: v0.24.2}
options: {length: "300"}
workload: {kind: contract, rate: 200}
steps:
  - for: 30s
no_probe: true
recovery: 30s
finds:
  holds: [eventual_prefix]
