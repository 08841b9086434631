format: 1
description: >-
  Contract storage overflows a small cache after block 128. After a clean restart a part of the state is
  missing.
system: geth-ethash
version: v1.10.22
nodes: 2
options: {cache: "10", interval: 400ms}
workload: {kind: contract, rate: 100, appends: 0.5, concurrency: 6}
steps:
  - until: {height: 150, timeout: 5m}
  - {fault: stop, nodes: n1, for: 200ms}
  - {after: 10s, fault: stop, nodes: n2, for: 200ms}
  - for: 10s
# A call about an old block logs "missing trie node" on any version.
fail_on_log: [BAD BLOCK]
no_probe: true
recovery: 30s
finds:
  violated: [clean_logs]
