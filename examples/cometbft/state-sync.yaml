# n5 joins from a snapshot, and n4 keeps only its last blocks. Neither has the first blocks, and both are healthy.
format: 1
system: cometbft
options: {app: e2e}
per_node:
  n4: {options: {retain: 8}}
no_probe: true
steps:
  - until: {height: 15, timeout: 2m}
  - {fault: join, nodes: n5, options: {sync: snapshot}}
  - recover: true
  - {fault: partition, nodes: n5, for: 3s}
