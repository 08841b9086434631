General:
  Profile: {Enabled: true, Address: "127.0.0.1:{{.PprofPort}}"}
  ListenAddress: 0.0.0.0
  ListenPort: {{.Address.Port}}
  LocalMSPDir: msp
  LocalMSPID: {{.MSP}}
  TLS:
    Enabled: true
    PrivateKey: msp/keystore/node.pem
    Certificate: msp/signcerts/node.pem
    RootCAs: [msp/cacerts/ca.pem]
  Cluster:
    SendBufferSize: 100
{{- if .Short}}
    DialTimeout: 1s
    RPCTimeout: 2s
    ReplicationRetryTimeout: 1s
    ReplicationPullTimeout: 2s
  Keepalive: {ServerMinInterval: 1s, ServerInterval: 5s, ServerTimeout: 3s}
  Backoff: {BaseDelay: 200ms, Multiplier: 1.2, MaxDelay: 1s}
{{- else}}
  Keepalive: {ServerMinInterval: 60s, ServerInterval: 7200s, ServerTimeout: 20s}
  Backoff: {BaseDelay: 1s, Multiplier: 1.6, MaxDelay: 2m}
{{- end}}
FileLedger:
  Location: {{.Dir}}/ledger
Consensus:
  WALDir: {{.Dir}}/wal
  SnapDir: {{.Dir}}/snapshots
Admin:
  ListenAddress: 127.0.0.1:{{.AdminPort}}
ChannelParticipation:
  Enabled: true
  MaxRequestBodySize: 1 MB
# The metrics name the leader.
Operations:
  ListenAddress: 127.0.0.1:{{.MetricsPort}}
Metrics:
  Provider: prometheus
