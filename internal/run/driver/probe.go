package driver

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

// The probe's patience, in block intervals.
const (
	// A producer that makes blocks at random misses twelve intervals once in 160,000 times.
	intervalsForTheRest = 12
	// Two producers or more all miss six no more often.
	intervalsForTheFirst = 6
)

const (
	probeAttempts = 5
	// lineUpTime is how long the producers have to come onto one head.
	lineUpTime = 15 * time.Second
	// electionTime is how long a quorum has for its first block. It may need a new leader.
	electionTime = 30 * time.Second
)

// contest is one way to set the producers against each other.
type contest struct {
	// sides are the contenders, each a group of producers.
	sides [][]string
	// groups is the cut. It has the other nodes too, lest they carry blocks across.
	groups [][]string
	// first is how long to wait for any side to make a block.
	first time.Duration
}

// probe sets the producers against each other on one head, to see how many of
// them the oracle lets win. Producers that need a quorum make nothing when all
// are cut apart, which shows no bound, so they get a second contest.
func (r *run) probe(ctx context.Context) error {
	producers := r.producers()
	canCut := r.Testbed.Refuses(ctx, string(nemesis.Partition)) == nil
	// Twins would count one key twice.
	if r.plan.NoProbe || r.plan.About.NoProbe != "" || len(producers) < 2 || len(r.faulty) > 0 || !canCut {
		return nil
	}
	r.enter("fork probe", 0)
	followers := slices.DeleteFunc(slices.Clone(r.topology.Nodes), func(node string) bool { return slices.Contains(producers, node) })
	apart := contest{sides: slices.Collect(slices.Chunk(producers, 1)), first: intervalsForTheFirst * r.plan.About.Pace.Block}
	apart.groups = apart.sides
	if len(followers) > 0 {
		apart.groups = append(slices.Clone(apart.sides), followers)
	}
	held, winners, err := r.hold(ctx, apart, "the fork probe was left out: the producers could not be cut apart on one head")
	quorum := cmp.Or(r.plan.About.Quorum, len(producers)-1)
	if err != nil || !held || winners > 0 && r.plan.About.Quorum == 0 || quorum < 2 || quorum >= len(producers) {
		return err
	}
	// The leader stays with the quorum, since some systems take minutes to replace one.
	producers = r.leaderFirst(ctx, producers)
	most, rest := producers[:quorum], producers[quorum:]
	_, _, err = r.hold(ctx, contest{
		sides: [][]string{most, rest}, groups: [][]string{slices.Concat(most, followers), rest}, first: max(apart.first, electionTime),
	}, "the fork probe with a quorum on one side was left out: the producers could not be cut on one head")
	return err
}

// hold brings the producers onto one head and holds the contest. If they cannot
// be had there, it records the excuse.
func (r *run) hold(ctx context.Context, c contest, excuse string) (held bool, winners int, err error) {
	producers, limit := r.producers(), min(r.plan.Recovery, lineUpTime)
	deadline := r.watch.Now().Add(limit)
	for range probeAttempts {
		if !r.poll(ctx, deadline.Sub(r.watch.Now()), func(ctx context.Context) bool { return r.oneHead(ctx, producers) != nil }) {
			break
		}
		if held, winners, err = r.contend(ctx, c); held || err != nil {
			return held, winners, err
		}
	}
	if ctx.Err() == nil {
		r.note("%s within %s", excuse, limit)
	}
	return false, 0, ctx.Err()
}

// contend reports whether the producers were still on one head when they were cut.
func (r *run) contend(ctx context.Context, c contest) (held bool, winners int, err error) {
	producers := r.producers()
	r.load.Quiet.Store(true)
	defer r.load.Quiet.Store(false)
	r.stopMining()
	resume := sync.OnceFunc(func() { r.startMining(ctx) })
	defer resume()
	if !r.poll(ctx, 2*r.plan.About.Pace.Block, func(ctx context.Context) bool { return r.startingLine(ctx, producers) != nil }) {
		return false, 0, nil
	}
	cut, err := r.faults.Probe(ctx, nemesis.Fault{Kind: nemesis.Partition, Groups: c.groups, Channel: r.plan.About.ProbeChannel})
	if err != nil {
		return false, 0, err
	}
	base := r.startingLine(ctx, producers)
	if base != nil {
		r.load.Quiet.Store(false)
		r.recorder.ProbeAt(len(c.sides), base.ID)
		stop := r.load.keepAppending(producers)
		resume()
		losers := r.awaitBlocks(ctx, c, base)
		r.load.readAll(ctx, producers)
		stop()
		// A side that we could not ask has not lost.
		for _, side := range losers {
			if err := r.harnessError(side); err != nil {
				return false, 0, err
			}
		}
		winners = len(c.sides) - len(losers)
	}
	return base != nil, winners, r.faults.Undo(ctx, cut)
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

// awaitBlocks holds on until each side has left base, or the rest have had
// their chance. It returns the sides that made no block.
func (r *run) awaitBlocks(ctx context.Context, c contest, base *recorder.Block) [][]string {
	waiting := slices.Clone(c.sides)
	for patience := c.first; len(waiting) > 0; patience = intervalsForTheRest * r.plan.About.Pace.Block {
		moved := r.poll(ctx, patience, func(ctx context.Context) bool {
			before := len(waiting)
			waiting = slices.DeleteFunc(waiting, func(side []string) bool {
				return slices.ContainsFunc(side, func(node string) bool {
					head := r.oneHead(ctx, []string{node})
					return head != nil && head.Height > base.Height
				})
			})
			return len(waiting) < before
		})
		if !moved {
			break
		}
	}
	return waiting
}
