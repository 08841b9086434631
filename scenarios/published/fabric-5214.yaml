format: 1
description: >-
  Each time that a peer changes the orderer from which it takes blocks, it leaves connections and goroutines
  behind.
system: fabric-bft
version: v3.1.0
nemesis: {faults: [reset], targets: [peer], hold: 1s}
profile: soak
time: 200s
workload: {rate: 20, kind: append}
no_probe: true
finds:
  violated: [bounded_resources]
  witness: 'goroutines of .*peer'
