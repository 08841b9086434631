package driver

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// toleranceFaults lists the ways in which the run takes producers away at the end of its faults.
func (r *run) toleranceFaults(ctx context.Context) (kinds []nemesis.Kind) {
	// A twin is faulty already.
	if !r.plan.Tests(checker.ToleratesFaults) || len(r.producers()) <= r.plan.Quorum() || len(r.faulty) > 0 {
		return nil
	}
	if r.plan.Refuses(nemesis.Partition) == nil && r.Testbed.Refuses(ctx, string(nemesis.Partition)) == nil {
		kinds = append(kinds, nemesis.Partition)
	}
	if r.plan.Profile == scenario.Thorough && slices.Contains(r.plan.Kinds(), nemesis.Kill) {
		kinds = append(kinds, nemesis.Kill)
	}
	return kinds
}

// toleranceStep takes away as many producers as the system bears, the leader first, until the rest commit.
func (r *run) toleranceStep(ctx context.Context, kind nemesis.Kind, rng *rand.Rand) nemesis.Step {
	producers := r.producers()
	rng.Shuffle(len(producers), func(i, j int) { producers[i], producers[j] = producers[j], producers[i] })
	away := r.leaderFirst(ctx, producers)[:len(producers)-r.plan.Quorum()]
	step := nemesis.Step{Fault: nemesis.Fault{Kind: kind}, Until: &nemesis.Condition{Committed: true}}
	for _, node := range r.topology.Nodes {
		if slices.Contains(away, node) {
			step.Nodes = append(step.Nodes, node)
		} else {
			step.Until.Nodes = append(step.Until.Nodes, node)
		}
	}
	return step
}

// leaderFirst moves the leader to the front of some nodes, if one can be named and is among them.
func (r *run) leaderFirst(ctx context.Context, nodes []string) []string {
	leader, err := r.leader(ctx, leaderTimeout)
	if at := slices.Index(nodes, leader); err == nil && at >= 0 {
		return slices.Concat([]string{leader}, nodes[:at], nodes[at+1:])
	}
	return nodes
}
