format: 1
description: >-
  A conode that has just caught up asks for no view change. If the leader is then cut off, the other
  three are a quorum, but never replace it.
system: byzcoin
no_probe: true
steps:
  # Cut off, n3 takes its leader for dead, and asks in vain for a new one.
  - {fault: partition, nodes: n3, until: {disconnected: true}, for: 2s}
  - recover: true
  - fault: partition
    nodes: n1
    until: {nodes: [n2, n3, n4], committed: true}
    optional: true
finds:
  violated: [tolerates_faults]
