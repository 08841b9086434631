format: 1
description: >-
  A fresh node with the path scheme is stopped once its snap sync has begun, and never starts again.
system: geth-clique
version: v1.13.7
nodes: 3
options: {scheme: path, sync: snap}
workload: {rate: 10}
steps:
  # A snap sync of a shorter chain keeps the state of genesis.
  - until: {height: 70, timeout: 3m}
  # The delay makes the sync last.
  - {fault: delay, nodes: n3, delay: 300ms}
  - {fault: wipe, nodes: n3, for: 200ms}
  - {when: {event: log, nodes: n3, match: state download in progress, lag: 1s}, fault: stop, nodes: n3, for: 200ms}
  - heal: true
  - for: 5s
no_probe: true
recovery: 20s
finds:
  violated: [no_crash]
  witness: 'incompatible genesis'
