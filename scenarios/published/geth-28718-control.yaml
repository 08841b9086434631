format: 1
description: The steps of geth-28718, on the first version with the fix.
system: geth-clique
version: v1.13.8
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
  holds: [no_crash]
