package search

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// FromSeed takes a seed's steps and the cluster that they are written for. The programs and the claim stay the hunt's.
func (s *Search) FromSeed(seed scenario.Scenario) scenario.Scenario {
	run := s.scripted(slices.Clone(seed.Steps))
	run.Nodes, run.Twins, run.Joiners, run.Time = cmp.Or(seed.Nodes, run.Nodes), seed.Twins, seed.Joiners, seed.Time
	run.Workload.Kind, run.Workload.Rate = cmp.Or(seed.Workload.Kind, run.Workload.Kind), cmp.Or(seed.Workload.Rate, run.Workload.Rate)
	run.Options = map[string]string{}
	maps.Copy(run.Options, seed.Options)
	maps.Copy(run.Options, s.Asked.Options)
	return run
}

// varySeed makes each wait up to twice as long or as short, and in half of the runs adds a brief fault somewhere.
func (s *Search) varySeed(rng *rand.Rand) scenario.Scenario {
	run := s.FromSeed(s.Seeds[rng.IntN(len(s.Seeds))])
	for i := range run.Steps {
		for _, wait := range []*time.Duration{&run.Steps[i].After, &run.Steps[i].For} {
			if *wait > 0 {
				*wait = between(rng, *wait/2, *wait*2)
			}
		}
	}
	// These go with any other fault.
	kinds := slices.DeleteFunc(slices.Clone(s.Plan.Nemesis.Faults), func(kind nemesis.Kind) bool {
		return !kind.OnLinks() && !kind.OnProcesses() || faultspec.Of(kind).LosesData()
	})
	if len(kinds) == 0 || rng.IntN(2) == 0 {
		return run
	}
	more, hold := run, s.Plan.Nemesis.Hold
	step := nemesis.Step{Fault: nemesis.Fault{Kind: kinds[rng.IntN(len(kinds))]}, For: between(rng, hold/32, hold)}
	if more.Steps = slices.Insert(slices.Clone(run.Steps), rng.IntN(len(run.Steps)+1), step); s.Accepts(more) {
		return more
	}
	return run
}
