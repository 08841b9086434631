package fabric

import (
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
)

// tuning holds the timeouts of a run.
type tuning struct {
	// stock leaves the nodes' connection timeouts as Fabric ships them.
	stock bool
	batch time.Duration
	// tick is Raft's; the rest are SmartBFT's.
	tick                      time.Duration
	forward, complain, remove time.Duration
	resend, viewChange        time.Duration
	heartbeat, collect        time.Duration
}

const electionTicks = 10

// presets are the values of the option "timeouts". Stock is Fabric's sample
// configuration.
var presets = map[string]tuning{
	"short": {
		batch: 100 * time.Millisecond, tick: 100 * time.Millisecond,
		forward: time.Second, complain: 3 * time.Second, remove: 30 * time.Second,
		resend: time.Second, viewChange: 4 * time.Second,
		heartbeat: 3 * time.Second, collect: 500 * time.Millisecond,
	},
	"stock": {
		stock: true, batch: 2 * time.Second, tick: 500 * time.Millisecond,
		forward: 5 * time.Second, complain: 20 * time.Second, remove: 3 * time.Minute,
		resend: 5 * time.Second, viewChange: 20 * time.Second,
		heartbeat: time.Minute, collect: time.Second,
	},
}

// stockBFTBatch is SmartBFT's own batch interval, which replaces the channel's.
const stockBFTBatch = 200 * time.Millisecond

// A knob is an option that overrides one timeout of the preset.
type knob struct {
	name, help string
	value      *time.Duration
}

func (s system) knobs(t *tuning) []knob {
	batch := knob{"batch-timeout", "how long the leader gathers transactions for a block", &t.batch}
	if !s.bft {
		return []knob{batch, {"tick", "Raft's tick; an election starts after ten silent ones", &t.tick}}
	}
	return []knob{
		batch,
		{"heartbeat-timeout", "how long followers bear a silent leader", &t.heartbeat},
		{"complain-timeout", "how long followers bear a leader that ignores a forwarded transaction", &t.complain},
		{"view-change-timeout", "how long a view change may take before the next is tried", &t.viewChange},
	}
}

func (s system) options() []cluster.Option {
	options := []cluster.Option{
		{Name: "peers", Default: "2", Help: "how many of the nodes are peers, each of its own organisation; the rest are orderers"},
		{Name: "gossip", Default: "0", Help: "how many of the peers are instead of the first one's organisation, and get their blocks from it by gossip"},
		{Name: "joiners", Default: roleOrderer, Choices: []string{roleOrderer, rolePeer}, Help: "the role of the nodes that join later"},
		{Name: "certificate", Default: "first", Choices: []string{"first", renewed}, PerNode: true, Variants: []string{renewed}, Help: "renewed gives a node a new certificate for its old key"},
		{Name: "timeouts", Default: "short", Choices: []string{"short", "stock"}, Help: "short ones that suit faults of seconds, or those of Fabric's sample configuration"},
	}
	for _, k := range s.knobs(&tuning{}) {
		options = append(options, cluster.Option{Name: k.name, Default: "preset", Help: k.help})
	}
	if !s.bft {
		options = append(options, cluster.Option{Name: "allow-wipe", Default: "false", Choices: []string{"false", "true"}, Help: "accept the wipe fault, which Raft orderers are not built to bear"})
	}
	return options
}

func (s system) tuning(options cluster.Options) (tuning, error) {
	t, ok := presets[options["timeouts"]]
	if !ok {
		return t, fmt.Errorf("%w: timeouts=%q: want short or stock", cluster.ErrOption, options["timeouts"])
	}
	if t.stock && s.bft {
		t.batch = stockBFTBatch
	}
	for _, k := range s.knobs(&t) {
		if options[k.name] == "preset" {
			continue
		}
		var err error
		if *k.value, err = options.Duration(k.name); err != nil {
			return t, err
		}
	}
	// SmartBFT refuses to start unless its timeouts stand in this order.
	t.forward = min(t.forward, t.complain)
	t.remove = max(t.remove, t.complain)
	t.resend = min(t.resend, t.viewChange)
	return t, nil
}

// failover is about the longest that the orderers take to replace one leader.
func (t tuning) failover(bft bool) time.Duration {
	if bft {
		return max(t.heartbeat, t.forward+t.complain) + t.viewChange
	}
	return 2 * electionTicks * t.tick
}
