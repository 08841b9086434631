package fabric

import (
	"bytes"
	"embed"
	"fmt"
	"net/netip"
	"slices"
	"text/template"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pki"
	"github.com/btjepsen/btjepsen/cluster"
)

const (
	channel = "btjepsen"

	ordererPort = 7050
	peerPort    = 7051
	metricsPort = 8443
	adminPort   = 9443
	pprofPort   = 6060
)

// loopback is where the harness meets every node.
var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// network is the members of a run and their keys.
type network struct {
	// chaincode says that the run makes calls, and gossip that some peer follows the first.
	bft, chaincode, gossip bool
	tuning                 tuning
	orderers, peers        []member
	// user signs all transactions and reads.
	user *pki.Member
}

// member is one node.
type member struct {
	name, role string
	// number counts those of its role from 1.
	number int
	joiner bool
	// follows says that a peer gets its blocks by gossip from the first, whose organisation it shares.
	follows bool
	address netip.AddrPort
	org     *pki.Org
	// renewed has the same key under a certificate that the channel's configuration lacks.
	keys, renewed *pki.Member
}

// renewed is the value of the option certificate that chooses it.
const renewed = "renewed"

func newNetwork(setup cluster.Setup, bft bool, t tuning) (*network, error) {
	peers, err := setup.Options.Int("peers", 1)
	if err != nil {
		return nil, err
	}
	orderers, least := setup.Nodes-peers, 1
	if bft {
		least = 4
	}
	if orderers < least {
		return nil, fmt.Errorf("%w: peers=%d leaves too few of %d nodes for the orderers, which need %d", cluster.ErrOption, peers, setup.Nodes, least)
	}

	followers, err := setup.Options.Int("gossip", 0)
	if err != nil {
		return nil, err
	} else if followers >= peers {
		return nil, fmt.Errorf("%w: gossip=%d leaves none of the %d peers to get blocks from the orderers", cluster.ErrOption, followers, peers)
	}
	firstPeers := peers

	n := &network{bft: bft, chaincode: setup.Calls, gossip: followers > 0, tuning: t}
	ordering, err := pki.NewOrg("Ordering")
	if err != nil {
		return nil, err
	}
	if setup.Options["joiners"] == rolePeer {
		peers += setup.Joiners
	} else {
		orderers += setup.Joiners
	}
	for i := range orderers {
		m, err := newMember(ordering, roleOrderer, i, netip.AddrPortFrom(setup.Address(i), ordererPort))
		if err != nil {
			return nil, err
		}
		m.joiner = setup.Options["joiners"] != rolePeer && i >= orderers-setup.Joiners
		n.orderers = append(n.orderers, m)
	}
	for i := range peers {
		org, err := pki.NewOrg(fmt.Sprint("Org", i+1))
		if err != nil {
			return nil, err
		}
		follows := i >= firstPeers-followers && i < firstPeers
		if follows {
			org = n.peers[0].org
		}
		m, err := newMember(org, rolePeer, i, netip.AddrPortFrom(setup.Address(orderers+i), peerPort))
		if err != nil {
			return nil, err
		}
		m.joiner, m.follows = i >= firstPeers, follows
		n.peers = append(n.peers, m)
	}
	n.user, err = n.peers[0].org.Issue("user")
	return n, err
}

// firstOrderers are the consenters of the genesis block.
func (n *network) firstOrderers() []member {
	return slices.DeleteFunc(slices.Clone(n.orderers), func(o member) bool { return o.joiner })
}

func newMember(org *pki.Org, role string, index int, address netip.AddrPort) (member, error) {
	name := fmt.Sprint(role, index+1)
	keys, err := org.Issue(name, address.Addr(), loopback)
	if err != nil {
		return member{}, err
	}
	second, err := org.Renew(keys)
	return member{name: name, role: role, number: index + 1, address: address, org: org, keys: keys, renewed: second}, err
}

//go:embed config/*.yaml
var configFiles embed.FS

var configs = template.Must(template.ParseFS(configFiles, "config/*.yaml"))

// node says how to start a member.
func (n *network) node(m member, options cluster.Options) (cluster.Node, error) {
	if options["certificate"] == renewed {
		m.keys = m.renewed
	}
	file, command := "core.yaml", []string{rolePeer, "node", "start"}
	if m.role == roleOrderer {
		file, command = "orderer.yaml", []string{roleOrderer, "start"}
	}
	var config bytes.Buffer
	err := configs.ExecuteTemplate(&config, file, struct {
		Name, MSP, Dir                    string
		Address                           netip.AddrPort
		AdminPort, MetricsPort, PprofPort int
		Short, Chaincode, Gossip, Follows bool
		FirstPeer                         netip.AddrPort
	}{
		m.name, m.keys.MSP, cluster.DataDir, m.address, adminPort, metricsPort, pprofPort,
		!n.tuning.stock, n.chaincode, n.gossip && m.org == n.peers[0].org, m.follows, n.peers[0].address,
	})
	node := cluster.Node{
		Name:    m.name,
		Role:    m.role,
		Command: command,
		Env: []string{
			// The official images point this at their sample configuration.
			"FABRIC_CFG_PATH=" + cluster.DataDir,
			// No colours, and no line for each of our own requests.
			"FABRIC_LOGGING_FORMAT=%{time:15:04:05.000} %{level:.4s} [%{module}] %{message}",
			"FABRIC_LOGGING_SPEC=info:comm.grpc.server,lifecycle,endorser,grpc=warn",
		},
		Producer: m.role == roleOrderer,
		Joiner:   m.joiner,
		Pprof:    pprofPort,
		Files: cluster.Files{
			file:                       config.Bytes(),
			"msp/cacerts/ca.pem":       m.org.Authority.Certificate,
			"msp/admincerts/admin.pem": m.org.Admin.Certificate,
			"msp/signcerts/node.pem":   m.keys.Certificate,
			"msp/keystore/node.pem":    m.keys.Key,
		},
	}
	if n.chaincode && m.role == rolePeer {
		addChaincode(&node)
	}
	return node, err
}
