// Package ethereum runs proof-of-stake Ethereum. Each node is geth, a Prysm beacon
// node and a Prysm validator client.
package ethereum

import (
	"errors"
	"time"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/cluster"
)

const (
	// Prysm panics at slots of one second.
	slot          = 2 * time.Second
	slotsPerEpoch = 4
	epoch         = slotsPerEpoch * slot
	// validatorsPerNode gives every node, on average, one attester in each slot.
	validatorsPerNode = slotsPerEpoch

	prysmVersion = "v7.1.2"
	prysmImages  = "gcr.io/offchainlabs/prysm/"
)

// New returns the system ethereum.
func New() cluster.System { return system{} }

type system struct{}

func (system) Describe() cluster.Description {
	return cluster.Description{
		Name: "ethereum", Summary: "Proof-of-stake Ethereum: geth with Prysm's beacon node and validators",
		Claim: cluster.Claim{Criterion: "SC", K: 1}, Guarantees: []string{"no_duplicate"},
		Views:  []string{"head=latest"},
		Caveat: "Slots last 2 s and epochs 4 slots, so finality comes 48 times as fast as on mainnet.",
		Source: cluster.Source{
			Programs: []string{"geth", "beacon-chain", "validator", "prysmctl"},
			Package:  gethnode.Package, Version: "v1.17.10", Oldest: "v1.17.4", Newest: "v1.17.10",
			Images: map[string]string{
				"beacon-chain": prysmImages + "beacon-chain:" + prysmVersion,
				"validator":    prysmImages + "validator:" + prysmVersion,
				"prysmctl":     prysmImages + "cmd/prysmctl:" + prysmVersion,
			},
		},
		Options: []cluster.Option{
			{Name: "head", Default: "finalized", Choices: []string{"finalized", "safe", "latest"}, Help: "the block that a read returns"},
			{Name: "gcmode", Default: "full", Choices: []string{"full", "archive"}, Help: "full keeps geth's recent state in memory only; archive writes all of it"},
			{Name: "start-time", Default: "7s", Help: "how long each node adds to the wait for the first slot; raise it on a slow machine"},
			{Name: "min-sync-peers", Default: "1", Help: "synced peers that a beacon node waits for when it starts behind the clock"},
			{Name: "sync-from", Default: "justified", Choices: []string{"justified", "head"}, Help: "the block that a restarted beacon node takes for its head"},
		},
		Nodes: 4, MinNodes: 2, Twins: true, DoubleSpends: true, Application: evm.Application(), Funds: true,
		Channels: map[string][]int{"consensus": {beaconPeerPort}, "execution": {gethnode.PeerPort}},
		Pace: cluster.Pace{
			// A fault must span some epochs to bear on finality.
			Block: slot, Time: 8 * epoch, Hold: 3 * epoch, Recovery: 4 * time.Minute,
			Startup: 2 * time.Minute, Detector: time.Minute, Rate: 20,
			Skew: 500 * time.Millisecond, // MAXIMUM_GOSSIP_CLOCK_DISPARITY
		},
	}
}

// Adjust fits the claim to the block that is read.
func (system) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	if head := options["head"]; head == "latest" {
		d.Pace.Append = 5 * slot
	} else {
		// Each appender waits some epochs for its tag, so it takes more of them.
		d.Pace.Append, d.Pace.Concurrency = 6*epoch, 8
		d.NoProbe = "a " + head + " block has its children already when it is first read, so a cut on it sets no producers against each other"
	}
	if options["head"] != "finalized" {
		// The fork choice weighs attestations, not length, so a head may move to a shorter branch.
		d.Claim, d.Allows = cluster.Claim{Criterion: "EC"}, []string{"local_monotonic_read"}
	}
	d.LiveQuorum = 2*d.Nodes/3 + 1 // finality needs two thirds of the stake
	_, err := options.Int("min-sync-peers", 0)
	delay, invalid := genesisDelay(options, d.Nodes)
	d.Pace.Startup = max(d.Pace.Startup, 3*delay) // twins may double the nodes
	return d, errors.Join(err, invalid)
}

// genesisDelay grows with the nodes, since each beacon node computes for some seconds when it starts.
func genesisDelay(options cluster.Options, nodes int) (time.Duration, error) {
	each, err := options.Duration("start-time")
	return 10*time.Second + each*time.Duration(nodes), err
}
