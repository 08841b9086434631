format: 1
description: >-
  Every geth is killed, under running beacon nodes. All lose their last blocks, and the
  beacon nodes ask for a head that none of them has.
system: ethereum
options: {head: latest}
no_probe: true
steps:
  - until: {height: 10, timeout: 1m}
  - {fault: kill, process: geth, target: all, for: 10s}
recovery: 70s
finds:
  violated: [ever_growing_tree]
