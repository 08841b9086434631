format: 1
description: The steps of fabric-5268, on the first version with the fix.
system: fabric-bft
version: v3.1.2
steps:
  - until: {height: 5}
  - {fault: reconfigure, nodes: orderer2, options: {certificate: renewed}}
  - for: 5s
no_probe: true
recovery: 20s
finds:
  holds: [no_crash]
