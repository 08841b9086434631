peer:
  profile: {enabled: true, listenAddress: "127.0.0.1:{{.PprofPort}}"}
  id: {{.Name}}
  listenAddress: 0.0.0.0:{{.Address.Port}}
  address: {{.Address}}
  mspConfigPath: msp
  localMspId: {{.MSP}}
  fileSystemPath: {{.Dir}}/ledger
  BCCSP:
    Default: SW
    SW: {Hash: SHA2, Security: 256}
  tls:
    enabled: true
    cert: {file: msp/signcerts/node.pem}
    key: {file: msp/keystore/node.pem}
    rootcert: {file: msp/cacerts/ca.pem}
  # Every peer pulls its blocks from the orderers itself.
  gossip:
    orgLeader: true
    useLeaderElection: false
    state: {enabled: false}
  deliveryclient:
    blockGossipEnabled: false
{{- if .Short}}
    reConnectBackoffThreshold: 1s
    connTimeout: 1s
    blockCensorshipTimeoutKey: 3s
  keepalive:
    # gRPC allows no shorter interval.
    deliveryClient: {interval: 10s, timeout: 2s}
{{- end}}
  handlers:
    authFilters: [{name: DefaultAuth}]
    endorsers:
      escc: {name: DefaultEndorsement}
    validators:
      vscc: {name: DefaultValidation}
  # The gateway reports commits, and needs the channel's discovery service.
  gateway: {enabled: true}
  discovery: {enabled: true}
chaincode:
  system: {_lifecycle: enable, cscc: enable, qscc: enable}
  # No chaincode is ever built, but a peer wants either a builder or Docker.
  externalBuilders: [{name: none, path: {{.Dir}}/none}]
operations:
  listenAddress: 127.0.0.1:{{.MetricsPort}}
metrics:
  provider: disabled
