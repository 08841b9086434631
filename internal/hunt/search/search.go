// Package search chooses a hunt's next run: random faults, a swarm, a soak, an operator's changes, or crashes at the least tried crash points.
// It knows no system and no bug.
package search

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

// One run in so many goes to crash points, while some are untried and afterwards.
const (
	pointsFirstEvery = 3
	pointsLaterEvery = 10
)

// In each cycle of so many runs, one goes through the changes and one is a soak, which takes as long as some five others.
const cycle, changesAt, soakAt = 30, 4, 7

// Search is not safe for concurrent use.
type Search struct {
	// Asked is the hunt as the user gave it, with random faults. What it sets is not varied.
	Asked scenario.Scenario
	// Plan is Asked with its defaults. Its faults are those that the engines can apply.
	Plan planner.Plan
	// Accepts reports whether the system takes a scenario.
	Accepts func(scenario.Scenario) bool
	// Seeds are scripts to run, and then to vary.
	Seeds []scenario.Scenario
	// Blind draws nothing but random faults.
	Blind bool
	*Memory
	// Points is the hunt's list of crash points, which the search adds to.
	Points *[]*findings.CrashPoint

	// drawn counts the trials, and faulted those that were not for crash points.
	drawn, faulted, seeded int
	surveyed               bool
	// busy has the points that a run under way is trying.
	busy map[*findings.CrashPoint]bool
}

// Kind is a kind of trial.
type Kind string

// The kinds.
const (
	Random      Kind = "random faults"
	Swarm       Kind = "a swarm"
	Seeded      Kind = "a seed"
	Soak        Kind = "a soak"
	CrashPoints Kind = "crash points"
	Changes     Kind = "changes"
)

// Trial is one run to make.
type Trial struct {
	scenario.Scenario
	Kind Kind
	// aims are the crash points that it waits for, in so many steps.
	aims  []*findings.CrashPoint
	tries int
}

// Next draws a trial. Give it back to Learn or to Drop.
func (s *Search) Next(rng *rand.Rand) Trial {
	seed := rng.Int64N(1_000_000)
	t := s.choose(rng)
	t.Seed = &seed
	return t
}

func (s *Search) choose(rng *rand.Rand) Trial {
	s.drawn++
	switch {
	case s.Blind:
		return Trial{Scenario: s.base(), Kind: Random}
	case s.seeded < len(s.Seeds):
		s.seeded++
		return Trial{Scenario: s.FromSeed(s.Seeds[s.seeded-1]), Kind: Seeded}
	case s.drawn%cycle == changesAt && s.mayAdd():
		if t, ok := s.changes(rng); ok {
			return t
		}
	// The reference node's resources are not sampled when it is embedded.
	case s.drawn%cycle == soakAt && s.mayAdd() && !s.Plan.About.Source.Self:
		if run := s.soak(); s.Accepts(run) {
			return Trial{Scenario: run, Kind: Soak}
		}
	case s.drawn%pointsLaterEvery == 0 || s.drawn%pointsFirstEvery == 0 && s.pointsLeft():
		if t, ok := s.crashPoints(rng); ok {
			return t
		}
	}
	switch s.faulted++; {
	case s.faulted%2 == 1:
		return Trial{Scenario: s.base(), Kind: Random}
	case len(s.Seeds) > 0 && rng.IntN(2) == 0:
		return Trial{Scenario: s.varySeed(rng), Kind: Seeded}
	}
	return Trial{Scenario: s.swarm(rng), Kind: Swarm}
}

// soak looks for leaks. The other workloads would fill caches, which looks the same, and other runs disturb its pace.
func (s *Search) soak() scenario.Scenario {
	run := s.Asked
	run.Profile, run.UpgradeTo, run.Workload.Kind = scenario.Soak, "", cmp.Or(run.Workload.Kind, workload.Append)
	faults := slices.DeleteFunc(slices.Clone(planner.SoakFaults), func(kind nemesis.Kind) bool { return !s.has(kind) })
	if run.Nemesis = (&nemesis.Random{Faults: faults}); !slices.Contains(run.Require, string(checker.KeepsPace)) {
		run.Amend(nil, []string{string(checker.KeepsPace)})
	}
	return run
}

// Learn takes in the trace of a trial, and returns the behaviours that are new.
func (s *Search) Learn(t Trial, trace []events.Entry, violated bool) (fresh []string) {
	s.Drop(t)
	if s.Runs++; len(trace) == 0 || trace[0].Topology == nil {
		return nil
	}
	// Other settings and sizes have other points, which the runs for crash points could not reach.
	if t.Kind == Random || t.Kind == CrashPoints {
		s.learnPoints(t, trace, violated)
	}
	return s.learnBehaviours(trace, t.Kind == Random, s.Plan.Nodes)
}

// Drop takes back a trial that was not made.
func (s *Search) Drop(t Trial) {
	for _, p := range t.aims {
		delete(s.busy, p)
	}
}

func (s *Search) has(kind nemesis.Kind) bool { return slices.Contains(s.Plan.Nemesis.Faults, kind) }

// scripted is the hunt's scenario with steps in place of its random faults.
func (s *Search) scripted(steps []nemesis.Step) scenario.Scenario {
	run := s.base()
	run.Steps, run.Nemesis, run.Time = steps, nil, 0
	if !slices.ContainsFunc(steps, func(step nemesis.Step) bool { return step.Kind == nemesis.Upgrade }) {
		run.UpgradeTo = ""
	}
	return run
}
