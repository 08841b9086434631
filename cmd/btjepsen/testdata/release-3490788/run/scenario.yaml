format: 1
name: s0
system: ref-prodigal
runtime: embedded
nodes: 3
options:
  block: 250ms
  bug: none
  catchup: "on"
  delta: 0s
  merits: equal
  select: longest
seed: 1
workload:
  rate: 20
  concurrency: 2
  appends: 0.2
  invalid: 0.05
steps:
  - after: 120ms
    fault: partition
    groups: [[n1, n2], [n1, n3]]
  - after: 80ms
    fault: kill
    nodes: [n1]
    for: 240ms
  - after: 90ms
    heal: true
recovery: 15s
expect: ec
