format: 1
description: >-
  One node is cut off for 45 slots, and then misses its turns. It notices that it is behind, and syncs from 32 slots before its
  own head. The other branch began earlier, so it lacks the parent of every block that it gets.
system: ethereum
options: {head: latest}
no_probe: true
steps:
  - until: {height: 4, timeout: 1m}
  - {fault: partition, nodes: [n4], for: 90s}
  - {fault: pause, process: validator, nodes: [n4]}
  - {when: {event: log, nodes: [n4], match: Fallen behind peers, timeout: 3m}, heal: true}
finds:
  violated: [eventual_prefix, ever_growing_tree]
