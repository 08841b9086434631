format: 1
description: >-
  The strongest of three btcd miners loses its connections, and comes back with a
  longer chain. The others draw a sync peer at random. One that draws a peer with
  nothing to give stays in initial download, and ignores the longer chain.
system: btcd
version: v0.26.2
options: {merit: "1,1,5"}
steps:
  - until: {grown: 3, agreement: true}
  - {fault: reset, nodes: [n3], for: 3s}
no_probe: true
recovery: 30s
finds:
  violated: [eventual_prefix]
