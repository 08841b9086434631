format: 1
description: >-
  A validator with over two thirds of the power restarts while the others are down, and waits for them.
system: cometbft
version: v0.38.9
steps:
  - until: {height: 2}
  - {fault: set-power, nodes: n1, power: 10}
  - until: {grown: 2}
  - {fault: kill, nodes: [n2, n3, n4]}
  - {fault: stop, nodes: n1, for: 100ms}
  - {until: {committed: true, nodes: n1}, optional: true}
no_probe: true
recovery: 15s
finds:
  violated: [tolerates_faults]
