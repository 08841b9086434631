format: 1
description: >-
  A node is killed in its first start, when LevelDB has written its manifest but not the file that names it.
  From then on it takes that database for a corrupt one, and never starts again.
system: cometbft
version: v0.38.27
no_probe: true
steps:
  - {fault: wipe, nodes: n2, for: 100ms}
  - when: {event: disk, nodes: n2, points: ["create data/state.db/CURRENT.#"]}
    fault: kill
    for: 100ms
recovery: 10s
finds:
  violated: [no_crash]
  witness: 'entry point either missing or corrupted'
