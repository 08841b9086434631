format: 1
description: >-
  Two or three of four validators are stopped and started again and again, which
  was reported to halt Tendermint 0.34.11. It does not reproduce on this release, so the
  scenario states that the chain goes on.
system: cometbft
version: v0.38.27
steps:
  - {after: 1000ms, fault: stop, nodes: [n1, n2], for: 300ms}
  - {after: 300ms, fault: stop, nodes: [n2, n3, n4], for: 300ms}
  - {after: 1200ms, fault: stop, nodes: [n1, n4], for: 300ms}
  - {after: 700ms, fault: stop, nodes: [n1, n2, n3], for: 300ms}
  - {after: 200ms, fault: stop, nodes: [n3, n4], for: 300ms}
  - {after: 900ms, fault: stop, nodes: [n1, n3, n4], for: 300ms}
  - {after: 500ms, fault: stop, nodes: [n2, n3], for: 300ms}
  - {after: 1400ms, fault: stop, nodes: [n1, n2, n4], for: 300ms}
  - {after: 400ms, fault: stop, nodes: [n1, n3], for: 300ms}
  - {after: 800ms, fault: stop, nodes: [n2, n4], for: 300ms}
no_probe: true
finds:
  holds: [ever_growing_tree]
