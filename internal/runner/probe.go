package runner

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

// The probe's patience, in block intervals.
const (
	// A producer that makes blocks at random misses twelve intervals once in 160,000 times.
	intervalsForTheRest = 12
	// Two producers or more all miss six no more often.
	intervalsForTheFirst = 6
	probeAttempts        = 5
)

// probe sets the producers against each other on one head, to see how many of
// them the oracle lets win.
func (r *run) probe(ctx context.Context) error {
	producers := r.producers()
	canCut := r.Bed.Refuses(ctx, string(nemesis.Partition)) == nil
	// Twins would count one key twice.
	if r.plan.NoProbe || len(producers) < 2 || len(r.faulty) > 0 || !canCut {
		return nil
	}
	limit := min(r.plan.Recovery, 15*time.Second)
	deadline := time.Now().Add(limit)
	r.enter("fork probe", 0)
	for range probeAttempts {
		agreed := r.poll(ctx, time.Until(deadline), func(ctx context.Context) bool { return r.oneHead(ctx, producers) != nil })
		if !agreed {
			break
		}
		if done, err := r.contend(ctx, producers); done || err != nil {
			return err
		}
	}
	if ctx.Err() == nil {
		r.finding("the fork probe was left out: the producers could not be cut apart on one head within %s", limit)
	}
	return ctx.Err()
}

// contend reports whether the producers were still on one head when cut apart.
func (r *run) contend(ctx context.Context, producers []string) (bool, error) {
	r.load.quiet.Store(true)
	defer r.load.quiet.Store(false)
	r.stopMining()
	resume := sync.OnceFunc(func() { r.startMining(ctx) })
	defer resume()
	if !r.poll(ctx, 2*r.plan.About.Pace.Block, func(ctx context.Context) bool { return r.startingLine(ctx, producers) != nil }) {
		return false, nil
	}
	cut, err := r.faults.Probe(ctx, nemesis.Fault{
		Kind: nemesis.Partition, Groups: slices.Collect(slices.Chunk(producers, 1)), Channel: r.plan.About.ProbeChannel,
	})
	if err != nil {
		return false, err
	}
	base := r.startingLine(ctx, producers)
	if base != nil {
		r.load.quiet.Store(false)
		r.recorder.Probe(len(producers))
		stop := r.load.press(ctx, producers)
		resume()
		r.awaitBlocks(ctx, producers, base)
		r.load.readAll(ctx, producers)
		stop()
	}
	return base != nil, r.faults.Undo(ctx, cut)
}

// startingLine returns the head of the producers, if they share it and all can build on it.
func (r *run) startingLine(ctx context.Context, producers []string) *recorder.Block {
	ctx, cancel := context.WithTimeout(ctx, r.readTimeout())
	defer cancel()
	contender, ok := r.Deployment.(cluster.Contender)
	if ok && slices.ContainsFunc(producers, func(node string) bool { return !contender.CanProduce(ctx, node) }) {
		return nil
	}
	return r.oneHead(ctx, producers)
}

// awaitBlocks holds on until each producer has left base, or the rest have had their chance.
func (r *run) awaitBlocks(ctx context.Context, producers []string, base *recorder.Block) {
	waiting := slices.Clone(producers)
	for intervals := intervalsForTheFirst; len(waiting) > 0; intervals = intervalsForTheRest {
		moved := r.poll(ctx, time.Duration(intervals)*r.plan.About.Pace.Block, func(ctx context.Context) bool {
			before := len(waiting)
			waiting = slices.DeleteFunc(waiting, func(node string) bool {
				head := r.oneHead(ctx, []string{node})
				return head != nil && head != base
			})
			return len(waiting) < before
		})
		if !moved {
			return
		}
	}
}
