// Package byzcoin runs DEDIS conodes that keep one ByzCoin ledger.
package byzcoin

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/cluster"
)

// New returns the system byzcoin.
func New() cluster.System { return system{} }

type system struct{}

func (system) Describe() cluster.Description {
	return cluster.Description{
		Name:       "byzcoin",
		Summary:    "ByzCoin on DEDIS conodes, with a fixed roster",
		Claim:      cluster.Claim{Criterion: "SC", K: 1},
		Guarantees: []string{"no_duplicate"},
		PaperRow:   "ByzCoin",
		Caveat:     "This is the permissioned descendant of the paper's ByzCoin, without its proof-of-work key blocks.",
		Source:     cluster.Source{Programs: []string{"conode"}, Oldest: "v3.4.9", Newest: "v3.4.10"},
		Options: []cluster.Option{
			{Name: "block-interval", Default: "500ms", Help: "the unit of the signing and view-change timeouts; blocks are made on demand"},
		},
		Nodes:    4,
		MinNodes: 3,
		Leader:   true,
		Pace:     cluster.Pace{Rate: 30, Detector: time.Minute, Skew: skew},
	}
}

// Adjust fits the pace to the block interval.
func (system) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	interval, err := options.Duration("block-interval")
	d.Pace.Block = interval
	d.Pace.Append = max(5*time.Second, 10*interval)
	// A chain of view changes can take well over a minute.
	d.Pace.Recovery = max(150*time.Second, 300*interval)
	// A wiped conode answers only once a new block tells it of the ledger.
	d.Pace.Startup = d.Pace.Recovery
	d.Quorum = d.Nodes - (d.Nodes-1)/3
	return d, err
}

// skew lies within the 10 s by which the time of a block may be off.
const skew = 5 * time.Second

// signerCount is how many keys sign appends. A key's transactions are numbered,
// so each has one in flight at a time.
const signerCount = 32

func (system) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	interval, err := setup.Options.Duration("block-interval")
	if err != nil {
		return nil, err
	}
	members := make([]member, setup.Nodes)
	jobs, ctx := errgroup.WithContext(ctx)
	for i := range members {
		jobs.Go(func() (err error) {
			members[i], err = newMember(ctx, setup.Host, i)
			return err
		})
	}
	if err := jobs.Wait(); err != nil {
		return nil, fmt.Errorf("make a conode's keys: %w", err)
	}

	var signers []ed25519.PrivateKey
	for range signerCount {
		_, key, err := ed25519.GenerateKey(nil)
		if err != nil {
			return nil, err
		}
		signers = append(signers, key)
	}
	return deploy(setup.Host, members, signers, interval), nil
}
