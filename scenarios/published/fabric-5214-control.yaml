format: 1
description: The steps of fabric-5214, on the first version with the fix.
system: fabric-bft
version: v3.1.1
nemesis: {faults: [reset], targets: [peer], hold: 1s}
profile: soak
time: 200s
workload: {rate: 20, kind: append}
no_probe: true
finds:
  holds: [bounded_resources]
