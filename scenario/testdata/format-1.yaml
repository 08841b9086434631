format: 1
name: sample
description: Every key of format 1 but define and nemesis.
system: geth-clique
version: v1.13.15
bin_dir: programs
image: example:1
runtime: docker
nodes: 4
twins: 1
options:
  period: "2"
seed: 0
workload:
  rate: 20.5
  concurrency: 3
  appends: 0.5
  invalid: 0
steps:
  - after: 1s
    fault: partition
    groups: [[n1, n2], [n3, n4]]
    channel: gossip
    until:
      nodes: [n1, n3]
      height: 3
      grown: 1
      equal_scores: true
      forked: true
      stable: 2s
      timeout: 1m0s
    for: 30s
    attempts: 4
  - fault: partition
    shape: ring
  - fault: loss
    links: [[n1, n2]]
    share: 0.25
  - fault: delay
    target: minority
    delay: 100ms
    jitter: 20ms
  - fault: msg-drop-one
    nodes: [n2]
    nth: 2
  - heal: true
    until:
      agreement: true
time: 40s
no_probe: true
recovery: 1m30s
raw_reads: true
confirmations: 6
expect: ec
finds:
  violated: [strong_prefix]
  holds: [durable_reads]
  min_finality_depth: 1
  max_finality_depth: 9
