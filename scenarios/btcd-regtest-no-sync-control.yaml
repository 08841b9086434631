format: 1
description: The late node of btcd-regtest-no-sync on a release that syncs from any peer.
system: btcd
version: v0.26.2
options: {network: regtest}
steps:
  - {fault: wipe, nodes: [n3], until: {grown: 2}}
no_probe: true
recovery: 20s
finds:
  holds: [eventual_prefix]
