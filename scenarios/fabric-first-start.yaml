format: 1
description: >-
  An orderer starts for the first time on a full disk. It leaves files in its database's folder, but no database.
  Fabric creates one only in an empty folder, so the orderer never starts again.
system: fabric-bft
no_probe: true
steps:
  - {fault: disk-full, nodes: [orderer4]}
  - {fault: wipe, nodes: [orderer4], for: 200ms}
  - {after: 2s, heal: true}
recovery: 10s
finds:
  violated: [no_crash]
