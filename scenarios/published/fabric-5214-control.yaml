format: 1
description: The steps of fabric-5214, on the first version with the fix.
system: fabric-bft
version: v3.1.1
nemesis: {faults: [reset], targets: [peer], hold: 500ms}
profile: soak
time: 330s
workload: {rate: 20, kind: append}
no_probe: true
finds:
  holds: [bounded_resources]
