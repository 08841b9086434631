format: 1
description: Three of four validators are upgraded, and the fourth refuses the blocks of the new ones.
system: cometbft
version: v0.38.26
upgrade_to: v0.38.27
steps:
  - until: {height: 3}
  - {fault: upgrade, nodes: n1}
  - recover: true
  - {fault: upgrade, nodes: n2}
  - recover: true
  - {fault: upgrade, nodes: n3}
  - for: 10s
no_probe: true
recovery: 20s
finds:
  violated: [recovers_each_time]
