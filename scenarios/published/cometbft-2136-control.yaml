format: 1
description: The steps of cometbft-2136, on the first version with the fix.
system: cometbft
version: v0.38.6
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
  holds: [clean_logs]
