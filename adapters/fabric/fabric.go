// Package fabric runs Hyperledger Fabric: an ordering service, peers of
// separate organisations, TLS and one channel.
package fabric

import (
	"context"
	"time"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/chaincode"
	"github.com/btjepsen/btjepsen/cluster"
)

// Raft returns the system fabric-raft, whose orderers tolerate crashes.
func Raft() cluster.System { return system{} }

// BFT returns the system fabric-bft, whose orderers run SmartBFT.
func BFT() cluster.System { return system{bft: true} }

// The roles, which are also the names of the programs.
const (
	roleOrderer = "orderer"
	rolePeer    = "peer"
)

// skew lies within the 15 minutes by which the time of a request may be off.
const skew = 10 * time.Minute

type system struct{ bft bool }

func (s system) Describe() cluster.Description {
	d := cluster.Description{
		Name:       "fabric-raft",
		Summary:    "Hyperledger Fabric with Raft orderers and two organisations' peers",
		Claim:      cluster.Claim{Criterion: "SC", K: 1},
		Guarantees: []string{"no_duplicate"},
		PaperRow:   "Hyperledger Fabric",
		Source: cluster.Source{
			Programs: []string{rolePeer, roleOrderer}, Helpers: []string{chaincode.Program},
			Version: "v3.1.5", Oldest: "v3.0.0", Newest: "v3.1.5",
			Images: map[string]string{rolePeer: "hyperledger/fabric-peer", roleOrderer: "hyperledger/fabric-orderer"},
		},
		Options:  s.options(),
		Nodes:    5,
		MinNodes: 2,
		Roles:    []string{roleOrderer, rolePeer},
		Leader:   true, Application: application(),
		Joiners: true, Validators: &cluster.Validators{TwoThirds: s.bft},
		Pace: cluster.Pace{Block: 300 * time.Millisecond, Recovery: 90 * time.Second, Detector: 12 * time.Second, Skew: skew},
	}
	if s.bft {
		d.Name = "fabric-bft"
		d.Summary = "Hyperledger Fabric with SmartBFT orderers and two organisations' peers"
		d.Nodes, d.MinNodes = 6, 5
		// Long enough for a view change to start and end within one fault.
		d.Pace.Hold = 7 * time.Second
	}
	return d
}

// Adjust stretches the pace to the timeouts, so that slow ones are not taken
// for a stall, and keeps wipes from Raft unless they are asked for.
func (s system) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	t, err := s.tuning(options)
	if err != nil {
		return d, err
	}
	if !s.bft && options["allow-wipe"] != "true" {
		d.Unsupported = map[string]string{"wipe": "Raft assumes that a member keeps its log, and a follower that has lost it panics; " +
			"set allow-wipe=true to wipe peers, or to see that"}
	}
	d.Pace.Block = max(d.Pace.Block, t.batch)
	d.Pace.Append = max(5*time.Second, 3*t.batch)
	d.Pace.Recovery = max(d.Pace.Recovery, 3*t.failover(s.bft))
	if t.stock {
		// gRPC alone may wait two minutes before it dials again.
		d.Pace.Recovery, d.Pace.Detector = max(d.Pace.Recovery, 5*time.Minute), 80*time.Second
	}
	peers, err := options.Int("peers", 1)
	d.Quorum = s.quorum(max(d.Nodes-peers, 0))
	return d, err
}

func (s system) quorum(orderers int) int {
	if !s.bft {
		return orderers/2 + 1
	}
	faulty := (orderers - 1) / 3
	return (orderers + faulty + 2) / 2
}

func (s system) Plan(_ context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	t, err := s.tuning(setup.Options)
	if err != nil {
		return nil, err
	}
	n, err := newNetwork(setup, s.bft, t)
	if err != nil {
		return nil, err
	}
	return deploy(n, setup.Host, setup.Options)
}
