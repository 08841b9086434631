format: 1
description: >-
  Each time that a peer has to connect to the orderers anew, it leaves goroutines behind.
system: fabric-bft
version: v3.1.0
nemesis: {faults: [reset], targets: [peer], hold: 500ms}
profile: soak
time: 330s
workload: {rate: 20, kind: append}
no_probe: true
finds:
  violated: [bounded_resources]
  witness: 'goroutines of .*peer'
