package define

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/mining"
)

// callTimeout keeps a paused node from holding up its miner, or the search for the leader.
const callTimeout = 2 * time.Second

// Leader implements cluster.LeaderNamer. It takes the name that most exec clients
// give, since a node that is cut off may name a leader of the past.
func (d *deployment) Leader(ctx context.Context) (string, error) {
	if !d.client.Leader {
		return "", errors.New("define.client does not say `leader: true`")
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	names, errs := make([]string, len(d.nodes)), make([]error, len(d.nodes))
	var asking sync.WaitGroup
	for i, node := range d.nodes {
		asking.Go(func() { names[i], errs[i] = d.programs[node.Name].Leader(ctx) })
	}
	asking.Wait()
	best, votes := "", map[string]int{}
	for _, name := range names {
		if name != "" {
			if votes[name]++; votes[name] > votes[best] {
				best = name
			}
		}
	}
	if best == "" {
		return "", cmp.Or(errs...)
	}
	return best, nil
}

// paced is a deployment whose exec clients are asked to mine.
type paced struct {
	*deployment
	blockTime time.Duration
	rng       map[string]*rand.Rand
	mining.Refusals
}

func newPaced(d *deployment, blockTime time.Duration, seed int64) *paced {
	p := &paced{deployment: d, blockTime: blockTime, rng: map[string]*rand.Rand{}}
	for i, node := range d.nodes {
		p.rng[node.Name] = rand.New(rand.NewPCG(uint64(seed), uint64(i)))
	}
	return p
}

// Mine implements cluster.Miner.
func (p *paced) Mine(ctx context.Context, node string) {
	for clock.Sleep(ctx, mining.Wait(p.rng[node], p.blockTime)) {
		// A request that was cancelled could still make a block after we return.
		call, cancel := context.WithTimeout(context.WithoutCancel(ctx), max(callTimeout, 3*p.blockTime))
		if refused, err := p.programs[node].Mine(call); err == nil || refused {
			p.Answered(node, err)
		}
		cancel()
	}
}

// Powers implements cluster.ValidatorChanger.
func (d *deployment) Powers(ctx context.Context, at string) (map[string]int, error) {
	powers, err := d.programs[at].Validators(ctx)
	for name := range powers {
		if d.programs[name] == nil {
			return nil, fmt.Errorf("the client names the validator %q, which is no node", name)
		}
	}
	return powers, err
}

// SetPower implements cluster.ValidatorChanger. It asks at every node, as a chain whose validators vote on that needs.
func (d *deployment) SetPower(ctx context.Context, via []string, node string, power int) error {
	var errs []error
	for _, at := range via {
		errs = append(errs, d.programs[at].SetPower(ctx, node, power))
	}
	return errors.Join(errs...)
}
