package cometbft

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
)

// The applications. CometBFT's own end-to-end tests use the second, which has snapshots and can prune.
const (
	kvstore  = "kvstore"
	endToEnd = "e2e"
)

var endToEndSource = cluster.Source{
	Programs: []string{"node"}, Package: "github.com/cometbft/cometbft/test/e2e/node",
	Version: "v0.38.27", Oldest: "v0.38.10", Newest: "v0.38.27",
}

const appFormat = `chain_id = "btjepsen"
protocol = "builtin"
dir = "data/app"
snapshot_interval = 5
retain_blocks = %d
`

const stateSyncFormat = `
[statesync]
enable = true
rpc_servers = %q
trust_height = %d
trust_hash = %q
trust_period = "168h"
discovery_time = "5s"
`

// Configure implements cluster.Configurer.
func (d *deployment) Configure(name string, s cluster.Settings) (cluster.Node, error) {
	m := d.members[slices.IndexFunc(d.members, func(m member) bool { return m.name == name })]
	o, err := parseOptions(s.Options)
	if err != nil {
		return cluster.Node{}, err
	}
	node := cluster.Node{
		Name:    m.name,
		Command: []string{"cometbft", "start", "--home", cluster.DataDir},
		// The official images set these, and they override --home.
		Env:      []string{"CMTHOME=" + cluster.DataDir, "TMHOME=" + cluster.DataDir},
		Files:    m.files(d.members, d.genesis, o),
		Producer: true, Pprof: pprofPort, TwinOf: m.twinOf, Joiner: m.joiner,
	}
	if o.app == endToEnd {
		node.Command, node.Folders, node.Files["app.toml"] = []string{"node", "app.toml"}, []string{"data/app"}, fmt.Appendf(nil, appFormat, o.retain)
	}
	if o.snapshot && s.Height > 0 {
		// The light client wants two servers, even if they are one.
		var servers []string
		for _, peer := range d.members {
			if !peer.joiner && peer.name != name {
				servers = append(servers, netip.AddrPortFrom(peer.address, rpcPort).String())
			}
		}
		node.Files[configFile] = fmt.Appendf(node.Files[configFile], stateSyncFormat, strings.Join(append(servers, servers[0]), ","), s.Height, s.Head)
	}
	return node, nil
}
