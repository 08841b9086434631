format: 1
description: The steps of cometbft-3406, on the first version with the fix.
system: cometbft
version: v0.38.10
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
  holds: [tolerates_faults]
