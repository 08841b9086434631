format: 1
description: >-
  litecoind writes settings.json anew at each start, and does not sync it. After a restart and a
  power cut it is unreadable, and the node refuses to start.
system: litecoin
nodes: 1
bin_dir: /usr/lib/litecoin
define:
  claim: ec
  block_time: 2s
  node:
    command: [litecoind, -regtest, -datadir=/data, -connect=0, -dnsseed=0, -dns=0, -discover=0, -listenonion=0, -upnp=0,
      -disablewallet, -rpcuser=btjepsen, -rpcpassword=btjepsen, -rpcport=19443]
  client: {type: bitcoin, port: 19443, user: btjepsen, password: btjepsen}
no_probe: true
steps:
  - {after: 2s, fault: stop, for: 200ms}
  - {after: 3s, fault: power-cut, for: 200ms}
recovery: 15s
finds:
  violated: [no_crash]
