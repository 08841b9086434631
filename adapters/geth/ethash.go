package geth

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/mining"
)

// Ethash returns the system geth-ethash.
func Ethash() cluster.System { return ethash{} }

type ethash struct{}

func (ethash) Describe() cluster.Description {
	return cluster.Description{
		Name: "geth-ethash", Summary: "go-ethereum with proof of work",
		Claim: cluster.Claim{Criterion: "EC"}, Guarantees: guarantees, PaperRow: "Ethereum",
		Caveat: "Ethash with the test-size data set: a real nonce search and seal check, over 32 KiB.",
		Source: source("v1.10.23", "v1.10.19", "v1.10.23"), Nodes: 5, MinNodes: 2, HeadDips: true, DoubleSpends: true, Application: evm.Application(), Funds: true, LiveQuorum: 1, Joiners: true,
		Options: append(storageOptions(), cluster.Option{
			Name: "interval", Default: "1500ms",
			Help: "mean time between blocks; below 1s their timestamps outrun the clock",
		}),
		Pace: cluster.Pace{Block: 1500 * time.Millisecond, Hold: 6 * time.Second, Recovery: recovery, Detector: detector, Skew: skew},
	}
}

// Adjust fits the pace to the interval.
func (ethash) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	interval, err := options.Duration("interval")
	d.Pace.Block = max(d.Pace.Block, interval)
	d.Pace.Append, d.Pace.Recovery = max(5*time.Second, 3*interval), max(recovery, 20*interval)
	return d, errors.Join(err, gethnode.CheckStorage(d.Source.Version, options))
}

func (ethash) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	interval, err := setup.Options.Duration("interval")
	if err != nil {
		return nil, err
	}
	d := &miners{network: newNetwork(setup), rest: interval * time.Duration(setup.Nodes), seed: uint64(setup.Seed)}
	g := genesis{Config: chainConfig{Ethash: &struct{}{}}, Difficulty: "0x20000"}
	return d, d.configure(ctx, setup, g, "[Eth.Ethash]\nPowMode = 2\n")
}

type miners struct {
	*network
	rest time.Duration // mean pause of one miner between its blocks
	seed uint64
	mining.Refusals
}

// Mine searches for a nonce until the node has made a block, and then rests. An
// unpaced miner takes a whole core.
func (d *miners) Mine(ctx context.Context, node string) {
	m := d.byName[node]
	rng := rand.New(rand.NewPCG(d.seed, uint64(slices.Index(d.members, m))))
	for ctx.Err() == nil {
		m.mineOne(ctx, &d.Refusals)
		clock.Sleep(ctx, time.Duration(2*rng.Float64()*float64(d.rest)))
	}
}

// CanProduce first starts the miner without threads, in case its node has restarted.
func (d *miners) CanProduce(ctx context.Context, node string) bool {
	return d.byName[node].RPC.Call(ctx, nil, "miner_start", 0) == nil && d.network.CanProduce(ctx, node)
}

func (m *member) mineOne(ctx context.Context, refusals *mining.Refusals) {
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		// A node that is down mines nothing, and a paused one takes the call when it wakes.
		_ = m.RPC.Call(ctx, nil, "miner_start", 0)
	}()
	var first string
	for searching := false; ctx.Err() == nil; clock.Sleep(ctx, 50*time.Millisecond) {
		var head struct{ Hash, Miner string }
		switch err := m.RPC.Call(ctx, &head, "eth_getBlockByNumber", "latest", false); {
		case err != nil:
			searching = false // a restart forgets the order
		case !searching:
			err := m.RPC.Call(ctx, nil, "miner_start", 1)
			refusals.Note(m.Name, err)
			first, searching = head.Hash, err == nil
		case head.Hash != first && head.Miner == m.sealer.Address():
			return
		}
	}
}
