format: 1
description: The steps of cometbft-3002, on the first version with the fix.
system: cometbft
upgrade_to: v0.38.10
version: v0.37.2
workload: {rate: 150}
steps:
  - until: {height: 30, timeout: 1m}
  - {fault: upgrade, target: all}
  - for: 20s
no_probe: true
recovery: 20s
finds:
  holds: [true_answers]
