// Package geth runs private go-ethereum networks, with proof of work, with proof of authority, or under
// the harness's own consensus layer.
package geth

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/cluster"
)

const (
	chainID  = 4242
	gasLimit = "0x1c9c380"

	// recovery outlasts a sync request that gets no answer (60 s) and a redial (35 s).
	recovery = 2 * time.Minute
	// detector is the read timeout of a peer connection.
	detector = 30 * time.Second
	// skew is the drift from which geth warns of a wrong clock.
	skew = 10 * time.Second
)

// A transaction's nonce is good once.
var guarantees = []string{"no_duplicate"}

// storageOptions are those of the older geths. Their default scheme suits an archive too, so their nodes may differ in that.
func storageOptions() []cluster.Option {
	gcMode := gethnode.GCMode
	gcMode.PerNode = true
	return []cluster.Option{gcMode, gethnode.Sync, gethnode.Cache}
}

var maintenance = [][]string{{"geth", "--datadir", dataDir, "db", "compact"}}

func source(version, oldest, newest string) cluster.Source {
	return cluster.Source{Programs: []string{"geth"}, Package: gethnode.Package, Version: version, Oldest: oldest, Newest: newest}
}

// member is one node of a network.
type member struct {
	*gethnode.Member
	node   cluster.Node
	sealer *evm.Key // twins share it
	// snap says that it was last laid out for snap sync.
	snap atomic.Bool
}

// network is what Ethash and Clique deployments have in common.
type network struct {
	*gethnode.Network
	members []*member
	byName  map[string]*member
	planned cluster.Settings
}

func newNetwork(setup cluster.Setup) *network {
	n := &network{Network: gethnode.New(setup), byName: map[string]*member{}, planned: cluster.Settings{Version: setup.Version, Options: setup.Options}}
	sealers := sealerKeys(setup.Nodes + setup.Joiners)
	for _, geth := range n.Members {
		m := &member{Member: geth, node: cluster.Node{Name: geth.Name, TwinOf: geth.TwinOf, Producer: true, Joiner: geth.Joiner}, sealer: sealers[geth.Original]}
		n.members, n.byName[m.Name] = append(n.members, m), m
	}
	return n
}

// sealerKeys sorts by address, as Clique does, so that the nodes take turns in the order of their names.
func sealerKeys(count int) []*evm.Key {
	keys := make([]*evm.Key, count)
	for i := range keys {
		keys[i] = evm.DeriveKey("sealer " + strconv.Itoa(i))
	}
	slices.SortFunc(keys, func(a, b *evm.Key) int { return strings.Compare(a.Address(), b.Address()) })
	return keys
}

// configure gives every node its command, short of the flags for storage, and a database that holds the genesis block.
func (n *network) configure(ctx context.Context, setup cluster.Setup, g genesis, toml string) error {
	g.Config.ChainID, g.GasLimit, g.Alloc = chainID, gasLimit, n.Funds()
	text, err := json.Marshal(g)
	if err != nil {
		return err
	}
	database, err := gethnode.Initialise(ctx, setup, dataDir, text, gethnode.SchemeFlags(setup.Version, setup.Options)...)
	if err != nil {
		return err
	}
	api := []string{"miner"}
	if g.Config.Clique != nil {
		api = append(api, "clique")
	}
	for _, m := range n.members {
		m.node.Files = cluster.Files{"config.toml": []byte(gethnode.Config + toml)}
		maps.Copy(m.node.Files, database)
		m.node.Pprof = gethnode.PprofPort
		m.node.Command = append([]string{
			"geth", "--config", "config.toml", "--datadir", dataDir, "--networkid", strconv.Itoa(chainID),
			"--miner.etherbase", m.sealer.Address(), "--miner.gasprice", "1", "--miner.recommit", "1s",
		}, n.Flags(m.Member, api...)...)
	}
	return nil
}

func (n *network) Nodes() []cluster.Node {
	nodes := make([]cluster.Node, len(n.members))
	for i, m := range n.members {
		nodes[i], _ = n.Configure(m.Name, n.planned) // it cannot fail
	}
	return nodes
}

// Configure implements cluster.Configurer.
func (n *network) Configure(name string, s cluster.Settings) (cluster.Node, error) {
	node := n.byName[name].node
	n.byName[name].snap.Store(s.Options[gethnode.Sync.Name] == "snap")
	node.Command = slices.Concat(node.Command, gethnode.StorageFlags(s.Version, s.Options))
	return node, nil
}

func (n *network) Client(node string) (cluster.Client, error) {
	m := n.byName[node]
	return evm.New(evm.Config{URL: m.RPC.URL, HTTP: m.RPC.HTTP, Key: m.Account, VerifyHashes: true}), nil
}

// CanProduce is false during a sync, which stops the miner and outlasts a cut.
func (n *network) CanProduce(ctx context.Context, node string) bool {
	var mining bool
	return n.byName[node].RPC.Call(ctx, &mining, "eth_mining") == nil && mining
}
