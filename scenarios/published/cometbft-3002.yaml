format: 1
description: >-
  After an upgrade from v0.37, block_results gives too few results for the blocks of before.
system: cometbft
upgrade_to: v0.38.9
version: v0.37.2
workload: {rate: 150}
steps:
  - until: {height: 30, timeout: 1m}
  - {fault: upgrade, target: all}
  - for: 20s
no_probe: true
recovery: 20s
finds:
  violated: [true_answers]
  witness: 'by block_results'
