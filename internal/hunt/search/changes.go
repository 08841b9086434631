package search

import (
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/btjepsen/btjepsen/nemesis"
)

// changes goes through what an operator may do to a cluster that is well, which is little enough to enumerate.
// It is false if there is nothing to do, or the nodes are not known yet.
func (s *Search) changes(rng *rand.Rand) (t Trial, ok bool) {
	if s.Clusters[s.Plan.Nodes] == nil {
		return t, false
	}
	var all [][]nemesis.Step
	roles := s.nodesByRole()
	for _, role := range slices.Sorted(maps.Keys(roles)) {
		nodes := roles[role]
		rng.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
		all = slices.Concat(all, s.reconfigurations(nodes[0]), s.restarts(nodes))
	}
	// A failure ends the run, so no change may always come first.
	rng.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	var steps []nemesis.Step
	for _, change := range all {
		if s.Accepts(s.scripted(change)) {
			steps = append(steps, change...)
		}
	}
	return Trial{Scenario: s.scripted(steps), Kind: Changes}, len(steps) > 0
}

// reconfigurations gives a node each other value of an option, and then its own again.
func (s *Search) reconfigurations(node string) (all [][]nemesis.Step) {
	set := func(option, value string) nemesis.Step {
		return nemesis.Step{Fault: nemesis.Fault{Kind: nemesis.Reconfigure, Nodes: []string{node}, Options: map[string]string{option: value}}}
	}
	for _, to := range s.Plan.Reconfigurations() {
		if own := s.Plan.Options[to.Option]; to.Value != own {
			all = append(all, []nemesis.Step{set(to.Option, to.Value), {Recover: true}, set(to.Option, own), {Recover: true}})
		}
	}
	return all
}

// restarts takes a node down for each command of upkeep. Where validators have weights, that follows a change of one at once,
// and so does each fault that restarts a node.
func (s *Search) restarts(nodes []string) (all [][]nemesis.Step) {
	var downs []nemesis.Step
	for _, command := range s.Plan.About.Maintenance {
		downs = append(downs, nemesis.Step{Fault: nemesis.Fault{Kind: nemesis.RunProgram, Nodes: nodes[:1], Command: command, Restart: true}})
	}
	if set := s.Plan.About.Validators; set == nil || !set.Weighted {
		for _, down := range downs {
			all = append(all, []nemesis.Step{down, {Recover: true}})
		}
		return all
	}
	for _, kind := range []nemesis.Kind{nemesis.Stop, nemesis.Kill, nemesis.PowerCut} {
		if s.has(kind) {
			downs = append(downs, s.leadStep(kind, nodes[0], false))
		}
	}
	power := func(to int) nemesis.Step {
		return nemesis.Step{Fault: nemesis.Fault{Kind: nemesis.SetPower, Nodes: nodes[len(nodes)-1:], Power: &to}}
	}
	for _, down := range downs {
		all = append(all, []nemesis.Step{power(2), down, {Recover: true}, power(1), down, {Recover: true}})
	}
	return all
}
