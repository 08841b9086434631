package ref

import (
	"context"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

const defaultBlock = 250 * time.Millisecond

// A system is a preset of the reference node. Its options decide the rest.
type system struct {
	about   cluster.Description
	consume refnode.Consume
}

func (s system) Describe() cluster.Description {
	d := s.about
	d.Source = cluster.Source{Self: true, Programs: []string{refnode.Program}, Oldest: refnode.Oldest, Newest: refnode.Newest}
	d.Options = slices.Concat(d.Options, []cluster.Option{
		{Name: "block", Default: defaultBlock.String(), Help: "mean time for the node with the most merit to get a token"},
		{Name: "delta", Default: "0s", Help: "time that each gossip message takes, without any fault", PerNode: true},
		{Name: "catchup", Default: "on", Help: "whether nodes ask for blocks that they missed", Choices: []string{"on", "off"}},
		{Name: "probe", Default: "gossip", Help: "what the fork probe cuts; real systems get all", Choices: []string{"gossip", "all"}},
		{Name: "dips", Default: "off", Help: "whether reads ask again when the score falls, as they do for geth and btcd", Choices: []string{"on", "off"}},
	})
	d.Nodes = 5
	d.Guarantees = []string{"no_duplicate", "durable_reads", "no_lost_append", "update_agreement", "light_reliable_communication"}
	d.Channels = map[string][]int{"gossip": {refnode.GossipPort}}
	d.ProbeChannel = "gossip"
	d.MessageFaults, d.DoubleSpends, d.Application = true, true, refnode.Application()
	d.Joiners = !d.Model
	if s.consume == refnode.ByRaft && !d.Model {
		d.Validators = &cluster.Validators{Followers: true}
	}
	if s.consume == refnode.ByRaft {
		d.Channels["oracle"] = []int{refnode.OraclePort}
		d.Leader = true
		d.Unsupported = map[string]string{"wipe": "Raft is safe only if a member keeps its log and its vote"}
	}
	d.Pace = cluster.Pace{
		Block: defaultBlock, Time: 4 * time.Second, Hold: 800 * time.Millisecond,
		Recovery: 15 * time.Second, Startup: 30 * time.Second, Append: time.Second, Rate: 100,
		Skew: time.Hour, // it never looks at the wall clock
	}
	return d
}

func (s system) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	set, err := parse(options)
	if err != nil {
		return d, err
	}
	if set.k > 1 {
		d.Claim = cluster.Claim{Criterion: "EC", K: set.k}
	}
	if s.consume == refnode.ByDigest && 2*set.delta >= set.window {
		d.Claim = cluster.Claim{Criterion: "EC"} // the nodes may settle on different blocks
	}
	d.HeadDips = options["dips"] == "on"
	if set.merits != nil {
		d.Nodes, d.Joiners, d.Validators = len(set.merits), false, nil
	}
	if set.catchUp {
		d.Pace.Detector = refnode.SilenceLimit(d.Nodes)
	} else {
		d.Guarantees = d.Guarantees[:2] // the others rest on lost messages being made up for
	}
	d.LiveQuorum = set.liveQuorum(s.consume, d.Nodes)
	if options["probe"] == "all" {
		d.ProbeChannel = ""
		if s.consume == refnode.ByRaft && set.committee+set.members == 0 && set.merits == nil {
			d.Quorum = d.Nodes/2 + 1
		}
	}
	d.Pace.Block = set.slowest() + set.window + set.delta
	d.Pace.Recovery = max(d.Pace.Recovery, 20*d.Pace.Block)
	d.Pace.Append = max(d.Pace.Append, 4*d.Pace.Block)
	return d, nil
}

func (s system) Plan(_ context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	set, err := parse(setup.Options)
	if err != nil {
		return nil, err
	}
	if err := set.fit(setup.Nodes); err != nil {
		return nil, err
	}
	d := &deployment{seed: setup.Seed, consume: s.consume, drawEvery: set.drawEvery(), clients: map[string]*refnode.Client{}}
	for i := range setup.Nodes + setup.Joiners {
		joiner := i >= setup.Nodes
		d.peers = append(d.peers, refnode.Peer{Name: fmt.Sprintf("n%d", i+1), Address: setup.Address(i), Voter: set.votes(i) && !joiner, Joiner: joiner})
	}
	for _, peer := range d.peers {
		node, err := d.Configure(peer.Name, cluster.Settings{Version: setup.Version, Options: setup.Options})
		if err != nil {
			return nil, err
		}
		d.nodes = append(d.nodes, node)
		d.clients[peer.Name] = refnode.NewClient(func(ctx context.Context) (net.Conn, error) {
			return setup.Dial(ctx, peer.Name, refnode.ClientPort)
		})
	}
	return d, nil
}
