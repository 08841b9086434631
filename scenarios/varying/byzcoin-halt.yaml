format: 1
description: >-
  Connections are reset and a conode is killed, just after the start. That can halt the chain, but so rarely that it
  does not reproduce. Conodes often log "viewchange failed" here and recover. A run that halts exits 1.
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
