# The campaign of docs/track-record.md: each published bug that shows reliably, and its control.
format: 1
scenarios: [btcd-*.yaml, cometbft-*.yaml, fabric-*.yaml, geth-*.yaml, iavl-*.yaml]
tries: 3
