format: 1
description: >-
  The faults of the one run in which the chain halted: connections are reset and a conode is killed, just after
  the start. Conodes often log "viewchange failed" here, but the halt has not come again. A run that halts exits 1.
system: byzcoin
no_probe: true
steps:
  - {fault: reset, nodes: [n1, n3, n4]}
  - {after: 230ms, fault: delay, nodes: [n4], delay: 142ms}
  - {after: 280ms, fault: kill, nodes: [n3], for: 800ms}
  - {after: 80ms, heal: true}
  - {after: 410ms, fault: loss, nodes: [n1], share: 0.43}
  - {fault: partition, nodes: [n1]}
  - {after: 120ms, fault: pause, target: all, for: 620ms}
  - {after: 210ms, heal: true}
