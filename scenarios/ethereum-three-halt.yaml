format: 1
description: >-
  Three of four nodes are killed on a young chain, and never finish their first sync. The fourth then has no peer
  that takes blocks, cannot publish its own, and so adds none to its chain.
system: ethereum
options: {head: latest}
no_probe: true
steps:
  - until: {height: 10, timeout: 1m}
  - {fault: kill, nodes: [n2, n3, n4], for: 8s}
recovery: 70s
finds:
  violated: [ever_growing_tree, commits_after_heal]
