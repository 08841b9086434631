# Litecoin, which stands for Bitcoin Core and its forks. With Debian's litecoind:
#   btjepsen run examples/litecoin/scenario.yaml
format: 1
system: litecoin
nodes: 3
# The litecoind on the PATH is a script that starts this one.
bin_dir: /usr/lib/litecoin

define:
  claim: ec
  block_time: 2s
  node:
    command:
      - litecoind
      - -regtest
      - -datadir=/data
      - -listen=1
      - -dnsseed=0
      - -dns=0
      - -discover=0
      - -listenonion=0
      - -upnp=0
      - -disablewallet
      # From height 432 on, Litecoin's extension blocks would need a first peg-in.
      - -vbparams=mweb:0:0
      - -rpcuser=btjepsen
      - -rpcpassword=btjepsen
      - -rpcport=19443
      - "{{range .Peers}}-connect={{.Address}}{{next}}{{end}}"
  client: {type: bitcoin, port: 19443, user: btjepsen, password: btjepsen}

time: 20s
recovery: 75s
