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
  gossip:
    # A leader pulls its blocks from the orderers itself.
    orgLeader: {{not .Follows}}
    useLeaderElection: false
    state: {enabled: {{.Gossip}}{{if .Short}}, checkInterval: 1s{{end}}}
{{- if .Follows}}
    bootstrap: {{.FirstPeer}}
{{- end}}
{{- if .Chaincode}}
    externalEndpoint: {{.Address}}
    pvtData: {pushAckTimeout: 3s}
{{- end}}
{{- if and .Short (or .Chaincode .Gossip)}}
    aliveTimeInterval: 1s
    aliveExpirationTimeout: 5s
    reconnectInterval: 1s
    publishStateInfoInterval: 500ms
    requestStateInfoInterval: 500ms
    pullInterval: 1s
{{- end}}
  deliveryclient:
    blockGossipEnabled: {{.Gossip}}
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
  installTimeout: 30s
  # The builder never runs, since the peer starts with its output.
  externalBuilders: [{name: none, path: {{.Dir}}/none}]
operations:
  listenAddress: 127.0.0.1:{{.MetricsPort}}
metrics:
  provider: disabled
