format: 1
description: >-
  On regtest, btcd v0.24.2 takes only a peer on localhost as its sync peer.
  A node that joins late, with an empty disk, never gets the chain.
system: btcd
version: v0.24.2
options: {network: regtest}
steps:
  - {fault: wipe, nodes: [n3], until: {grown: 2}}
no_probe: true
recovery: 20s
finds:
  violated: [eventual_prefix]
