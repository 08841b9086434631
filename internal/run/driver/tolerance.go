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
	if !r.plan.Tests(checker.ToleratesFaults) || len(r.dispensable(r.voters())) == 0 || len(r.faulty) > 0 {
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
	voters := r.voters()
	rng.Shuffle(len(voters), func(i, j int) { voters[i], voters[j] = voters[j], voters[i] })
	// The joiners go last, so that the rest are a quorum only of the new set.
	joiners := slices.DeleteFunc(slices.Clone(voters), func(node string) bool { return !r.layoutOf(node).node.Joiner })
	away := r.dispensable(r.leaderFirst(ctx, append(without(voters, joiners...), joiners...)))
	step := nemesis.Step{Fault: nemesis.Fault{Kind: kind}, Until: &nemesis.Condition{Committed: true}}
	for _, node := range r.faults.Members() {
		if slices.Contains(away, node) {
			step.Nodes = append(step.Nodes, node)
		} else {
			step.Until.Nodes = append(step.Until.Nodes, node)
		}
	}
	return step
}

// withRestart lets a swarm that stops nodes stop one of the quorum too, which must then find its way back without the others.
func (d *drawing) withRestart(tolerance nemesis.Step) []nemesis.Step {
	if !d.plan.Nemesis.Swarm || !slices.Contains(d.plan.Kinds(), nemesis.Stop) {
		return []nemesis.Step{tolerance}
	}
	rest := without(d.voters(), tolerance.Nodes...)
	restart := nemesis.Fault{Kind: nemesis.Stop, Nodes: []string{rest[d.extras.IntN(len(rest))]}}
	return []nemesis.Step{{Fault: tolerance.Fault}, {Fault: restart, For: d.plan.About.Pace.Block}, {Until: tolerance.Until}}
}

// voters lists the members that count towards a quorum.
func (r *run) voters() []string {
	return slices.DeleteFunc(r.faults.Members(), func(node string) bool { return r.faults.Votes.Power[node] == 0 })
}

// dispensable takes voters in their order, as far as the rest remain a quorum.
func (r *run) dispensable(voters []string) (away []string) {
	votes := r.faults.Votes
	for _, node := range voters {
		if votes.Of(voters)-votes.Of(away)-votes.Power[node] >= max(votes.Quorum, 1) {
			away = append(away, node)
		}
	}
	return away
}

// leaderFirst moves the leader to the front of some nodes, if one can be named and is among them.
func (r *run) leaderFirst(ctx context.Context, nodes []string) []string {
	leader, err := r.leader(ctx, leaderTimeout)
	if at := slices.Index(nodes, leader); err == nil && at >= 0 {
		return slices.Concat([]string{leader}, nodes[:at], nodes[at+1:])
	}
	return nodes
}
