# n5 takes the place of n1 while a validator is cut off. The chain must then go on without n2,
# which the first validators could not have spared as well.
format: 1
system: cometbft
no_probe: true
steps:
  - until: {height: 3}
  - {fault: partition, nodes: n4}
  - {fault: join, nodes: n5, power: 1}
  - recover: true
  - {fault: partition, nodes: n3}
  - {fault: leave, nodes: n1}
  - recover: true
  - {fault: kill, nodes: n2, until: {nodes: [n3, n4, n5], committed: true}}
