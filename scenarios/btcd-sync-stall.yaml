format: 1
description: >-
  Two btcd nodes restart behind the third and find each other first. Each takes
  the other as its sync peer, which has nothing to give, and ignores the longer
  chain that the third announces.
system: btcd
version: v0.26.2
steps:
  - until: {grown: 2, agreement: true}
  - {fault: partition, nodes: [n3]}
  - {fault: stop, nodes: [n1, n2], until: {nodes: [n3], grown: 3}}
  - {after: 1s, heal: true}
no_probe: true
recovery: 30s
finds:
  violated: [eventual_prefix]
