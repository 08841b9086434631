format: 1
description: >-
  A peer is killed in its first start, when LevelDB has made an empty file for the name of its manifest.
  From then on it panics at each start.
system: fabric-bft
no_probe: true
steps:
  - {fault: wipe, nodes: peer2, for: 100ms}
  - when: {event: disk, nodes: peer2, points: ["write ledger/transientStoreFileLock/CURRENT.# after create"]}
    fault: kill
    for: 100ms
recovery: 10s
finds:
  violated: [no_crash]
  witness: 'corrupted or incomplete CURRENT file'
