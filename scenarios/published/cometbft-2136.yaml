format: 1
description: >-
  A node is rolled back by one block just after a change of the validators, and then takes no more part in
  consensus.
system: cometbft
version: v0.38.5
# A slow chain leaves the time to stop the node before the next block.
options: {timeout_commit: 3s}
steps:
  - until: {height: 2}
  - {fault: set-power, nodes: n1, power: 2}
  - {fault: run-program, nodes: n2, command: [cometbft, rollback], restart: true}
  - for: 8s
no_probe: true
recovery: 15s
finds:
  violated: [clean_logs]
  witness: 'failed to load validator set'
