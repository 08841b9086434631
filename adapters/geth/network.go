// Package geth runs private go-ethereum networks, with proof of work or of authority.
package geth

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	rpcPort = 8545
	p2pPort = 30303
	chainID = 4242

	// recovery outlasts a sync request that gets no answer (60 s) and a redial (35 s).
	recovery = 2 * time.Minute
	// detector is the read timeout of a peer connection.
	detector = 30 * time.Second
)

// A transaction's nonce is good once.
var guarantees = []string{"no_duplicate"}

var gcMode = cluster.Option{
	Name: "gcmode", Default: "full", Choices: []string{"full", "archive"},
	Help: "full keeps recent state in memory only; archive writes all of it",
}

func source(version string) cluster.Source {
	return cluster.Source{Programs: []string{"geth"}, Package: "github.com/ethereum/go-ethereum/cmd/geth", Version: version}
}

// member is one node of a network.
type member struct {
	cluster.Node
	sealer  *evm.Key // twins share it
	account *evm.Key // pays for this node's appends
	p2p     *evm.Key
	enode   string
	rpc     jsonrpc.Client
}

// network is what Ethash and Clique deployments have in common.
type network struct {
	members []*member
	byName  map[string]*member

	mu      sync.Mutex
	started map[string]bool
}

func newNetwork(setup cluster.Setup) *network {
	n := &network{byName: map[string]*member{}, started: map[string]bool{}}
	sealers := sealerKeys(setup.Nodes)
	for i := range setup.Nodes + setup.Twins {
		m := &member{Node: cluster.Node{Name: "n" + strconv.Itoa(i+1), Producer: true}}
		m.sealer = sealers[i%setup.Nodes]
		if i >= setup.Nodes {
			original := n.members[i-setup.Nodes]
			m.Name, m.TwinOf = original.Name+"-twin", original.Name
		}
		m.account, m.p2p = evm.DeriveKey("account "+m.Name), evm.DeriveKey("p2p "+m.Name)
		m.enode = fmt.Sprintf("enode://%x@%s:%d", m.p2p.Public(), setup.Address(i), p2pPort)
		m.rpc = jsonrpc.Client{URL: "http://127.0.0.1", HTTP: jsonrpc.ToNode(setup, m.Name, rpcPort)}
		n.members = append(n.members, m)
		n.byName[m.Name] = m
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

// configure gives every node its command and a database that holds the genesis block.
func (n *network) configure(ctx context.Context, setup cluster.Setup, g genesis, toml string) error {
	database, err := g.initialise(ctx, setup, n.members)
	if err != nil {
		return err
	}
	for _, m := range n.members {
		m.Files = cluster.Files{"config.toml": []byte("[Node.P2P]\nDialRatio = 1\n" + toml)}
		for name, content := range database {
			m.Files[name] = content
		}
		m.Command = []string{
			"geth", "--config", "config.toml", "--datadir", dataDir, "--networkid", strconv.Itoa(chainID),
			"--nodiscover", "--nat", "none", "--netrestrict", setup.Subnet().String(),
			"--nodekeyhex", fmt.Sprintf("%x", m.p2p.Secret()),
			// With room for more peers than exist, a node waits ten seconds before it syncs.
			"--maxpeers", strconv.Itoa(len(n.members) - 1),
			"--syncmode", "full", "--gcmode", setup.Options[gcMode.Name], "--cache", "64", "--ipcdisable",
			"--http", "--http.api", "eth,net,admin,miner",
			"--miner.etherbase", m.sealer.Address(), "--miner.gasprice", "1", "--miner.recommit", "1s",
		}
	}
	return nil
}

func (n *network) Nodes() []cluster.Node {
	nodes := make([]cluster.Node, len(n.members))
	for i, m := range n.members {
		nodes[i] = m.Node
	}
	return nodes
}

func (n *network) Client(node string) (cluster.Client, error) {
	m := n.byName[node]
	return evm.New(evm.Config{URL: m.rpc.URL, HTTP: m.rpc.HTTP, Key: m.account, VerifyHashes: true}), nil
}

// CanProduce is false during a sync, which stops the miner and outlasts a cut.
func (n *network) CanProduce(ctx context.Context, node string) bool {
	var mining bool
	return n.byName[node].rpc.Call(ctx, &mining, "eth_mining") == nil && mining
}

// Started connects a node to those that started before it. geth does not dial a
// peer twice within 35 s, so one that is not listening yet must not be tried.
func (n *network) Started(ctx context.Context, node string) error {
	m := n.byName[node]
	for _, peer := range n.members {
		if err := m.rpc.Call(ctx, nil, "admin_addTrustedPeer", peer.enode); err != nil {
			return err
		}
	}
	var earlier []*member
	n.mu.Lock()
	for _, peer := range n.members {
		if peer != m && n.started[peer.Name] {
			earlier = append(earlier, peer)
		}
	}
	n.started[node] = true
	n.mu.Unlock()
	for _, peer := range earlier {
		if err := m.rpc.Call(ctx, nil, "admin_addPeer", peer.enode); err != nil {
			return err
		}
	}
	return nil
}
