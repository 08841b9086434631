format: 1
description: >-
  An orderer's certificate is renewed with the same key, and the orderer no longer knows its channel.
system: fabric-bft
version: v3.1.1
steps:
  - until: {height: 5}
  - {fault: reconfigure, nodes: orderer2, options: {certificate: renewed}}
  - for: 5s
no_probe: true
recovery: 20s
finds:
  violated: [no_crash]
  witness: 'orderer2 did not answer after its restart'
