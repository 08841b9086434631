format: 1
description: The kill of cometbft-first-start a moment later, when the file that names the manifest is written.
system: cometbft
version: v0.38.27
no_probe: true
steps:
  - {fault: wipe, nodes: n2, for: 100ms}
  - when: {event: disk, nodes: n2, points: ["rename data/state.db/CURRENT.# after sync"]}
    fault: kill
    for: 100ms
finds:
  holds: [no_crash]
