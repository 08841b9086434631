format: 1
description: >-
  All miners are killed on a young chain. Each goes back to genesis and turns on snap sync. It then offers a
  score whose headers it cannot serve, so the nodes drop each other, and no sync ends.
system: geth-ethash
version: v1.10.23
no_probe: true
steps:
  - until: {height: 10}
  - {fault: kill, target: all, for: 3s}
finds:
  violated: [ever_growing_tree]
