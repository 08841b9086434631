// Package gethnode is what the systems that run geth have in common: how a node is
// reached, funded and connected to its peers.
package gethnode

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/guests"
)

// The ports that geth listens on by default.
const (
	RPCPort  = 8545
	PeerPort = 30303
)

// Package is geth's main package.
const Package = "github.com/ethereum/go-ethereum/cmd/geth"

// Member is one geth of a network.
type Member struct {
	Name string
	// TwinOf names the node whose consensus keys it shares, and Original is the
	// index of that node, or its own.
	TwinOf   string
	Original int
	Joiner   bool
	// Account pays for this node's appends.
	Account *evm.Key
	RPC     jsonrpc.Client

	p2p   *evm.Key
	enode string
}

// Network is a cluster.Starter, a cluster.Exposer and a cluster.Funder.
type Network struct {
	guests.Funder
	Members []*Member
	subnet  string

	mu      sync.Mutex
	started map[string]bool
}

// New names the nodes n1, n2 and so on, and then their twins or the joiners.
func New(setup cluster.Setup) *Network {
	n := &Network{Funder: guests.Funder{}, subnet: setup.Subnet().String(), started: map[string]bool{}}
	for i := range setup.Nodes + setup.Twins + setup.Joiners {
		m := &Member{Name: "n" + strconv.Itoa(i+1), Original: i, Joiner: i >= setup.Nodes+setup.Twins}
		if i >= setup.Nodes && !m.Joiner {
			m.Original -= setup.Nodes
			m.TwinOf = n.Members[m.Original].Name
			m.Name = m.TwinOf + "-twin"
		}
		m.Account, m.p2p = evm.DeriveKey("account "+m.Name), evm.DeriveKey("p2p "+m.Name)
		m.enode = fmt.Sprintf("enode://%x@%s:%d", m.p2p.Public(), setup.Address(i), PeerPort)
		m.RPC = jsonrpc.Client{URL: "http://127.0.0.1", HTTP: jsonrpc.ToNode(setup, m.Name, RPCPort)}
		n.Members, n.Funder[m.Name] = append(n.Members, m), m.RPC
	}
	return n
}

// Member returns the node of that name, which must exist.
func (n *Network) Member(name string) *Member {
	return n.Members[slices.IndexFunc(n.Members, func(m *Member) bool { return m.Name == name })]
}

// Flags keep a node to its own network, and open its RPC with the usual namespaces and some more.
// Its configuration file should start with Config.
func (n *Network) Flags(m *Member, more ...string) []string {
	const usual = "eth,net,web3,debug,txpool"
	return []string{
		"--nodiscover", "--nat", "none", "--netrestrict", n.subnet, "--nodekeyhex", fmt.Sprintf("%x", m.p2p.Secret()),
		// With room for more peers than exist, a node waits ten seconds before it syncs.
		"--maxpeers", strconv.Itoa(len(n.Members) - 1),
		"--ipcdisable", "--pprof",
		"--http", "--http.api", strings.Join(append([]string{usual, "admin"}, more...), ","),
		"--ws", "--ws.port", strconv.Itoa(RPCPort), "--ws.api", usual,
	}
}

// PprofPort is where geth serves its profiles by default, on its loopback.
const PprofPort = 6060

// Config lets a node dial all its peers.
const Config = "[Node.P2P]\nDialRatio = 1\n"

// Endpoints implements cluster.Exposer.
func (n *Network) Endpoints(string) []cluster.Endpoint {
	first := n.Accounts()[0]
	return []cluster.Endpoint{{
		Name: "rpc", Port: RPCPort, URL: url.URL{Scheme: "http"}, WebSocket: true,
		Hint: fmt.Sprintf("The account %s is funded for you. Its key is %s.", first.Address, first.Key),
	}}
}

// Started connects a node to those that started before it. geth does not dial a
// peer twice within 35 s, so one that is not listening yet must not be tried.
func (n *Network) Started(ctx context.Context, node string) error {
	m := n.Member(node)
	for _, peer := range n.Members {
		if err := m.RPC.Call(ctx, nil, "admin_addTrustedPeer", peer.enode); err != nil {
			return err
		}
	}
	var earlier []*Member
	n.mu.Lock()
	for _, peer := range n.Members {
		if peer != m && n.started[peer.Name] {
			earlier = append(earlier, peer)
		}
	}
	n.started[node] = true
	n.mu.Unlock()
	for _, peer := range earlier {
		if err := m.RPC.Call(ctx, nil, "admin_addPeer", peer.enode); err != nil {
			return err
		}
	}
	return nil
}
