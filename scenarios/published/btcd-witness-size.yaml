format: 1
description: >-
  A newer node mines a valid block with a witness item of over 11,000 bytes, and the old node stays behind.
system: btcd
version: v0.22.1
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
  violated: [eventual_prefix]
