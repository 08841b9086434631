format: 1
description: The steps of cometbft-865, on the first version with the fix.
system: cometbft
version: v0.37.2
steps:
  - for: 25s
no_probe: true
recovery: 10s
finds:
  holds: [true_answers]
