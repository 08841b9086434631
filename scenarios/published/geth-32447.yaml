format: 1
description: >-
  An archive node with the path scheme crashes past block 128, and its indexer then loops and keeps a core
  busy.
system: geth-devnet
version: v1.16.3
options: {gcmode: archive, scheme: path, length: "140"}
nodes: 3
workload: {rate: 15}
steps:
  - for: 5s
  - {fault: stop, nodes: n1, for: 200ms}
  # The loop lasts until the node has executed its lost blocks again, so it is kept from syncing.
  - {after: 10s, fault: partition, channel: execution, nodes: n1}
  - {fault: kill, nodes: n1, for: 200ms}
  - for: 25s
limits: {cpu: 0.4}
no_probe: true
recovery: 20s
finds:
  violated: [bounded_resources]
  witness: 'n1 kept .* cores busy'
