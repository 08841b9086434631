package search

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

// longestHold is the most times that a swarm's long fault lasts the time of a usual run's faults.
const longestHold = 4

// base is the hunt's scenario with every workload.
func (s *Search) base() scenario.Scenario {
	run := s.Asked
	run.Workload.Kind = cmp.Or(run.Workload.Kind, workload.All)
	return run
}

// A feature changes one thing about a swarm, or leaves it.
type feature func(*scenario.Scenario, *rand.Rand)

// swarm draws each feature of a run apart. A feature that is left out cannot hide the failures of the others.
func (s *Search) swarm(rng *rand.Rand) scenario.Scenario {
	run := s.base()
	run.Nemesis = new(*s.Plan.Nemesis)
	run.Nemesis.Swarm = true
	features := []feature{s.varyFaults, s.varyTime, s.varySize, s.varyOptions, s.varyWorkloads, s.varyMembers, s.adding(nemesis.Reconfigure), s.adding(nemesis.RunProgram)}
	// Only an engine that can follow a disk shows crash points.
	if len(*s.Points) > 0 {
		features = append(features, s.adding(nemesis.DiskSlow))
	}
	for _, vary := range features {
		varied := run
		varied.Nemesis, varied.Options = new(*run.Nemesis), maps.Clone(run.Options)
		if vary(&varied, rng); s.Accepts(varied) {
			run = varied
		}
	}
	return run
}

// varyFaults leaves out each kind one time in three, and one time in four all that restart a node, which would mend damage in memory.
func (s *Search) varyFaults(run *scenario.Scenario, rng *rand.Rand) {
	r, restarts := run.Nemesis, rng.IntN(4) > 0
	kinds := slices.DeleteFunc(slices.Clone(r.Faults), func(kind nemesis.Kind) bool {
		return kind.Breaks() && (rng.IntN(3) == 0 || !restarts && (kind == nemesis.Stop || faultspec.Of(kind).Has(faultspec.Crashes)))
	})
	if !slices.ContainsFunc(kinds, nemesis.Kind.Breaks) {
		return
	}
	// A setting is refused without a fault that takes it.
	taken := func(setting string) bool {
		return slices.ContainsFunc(kinds, func(kind nemesis.Kind) bool { return faultspec.Of(kind).Takes(setting) })
	}
	r.Faults, r.Torn, r.UnsyncedFolders, r.Restart = kinds, r.Torn && taken("torn"), r.UnsyncedFolders && taken("unsynced_folders"), r.Restart && taken("restart")
	if !taken("process") {
		r.Processes = nil
	}
}

// varyTime lets the long faults last from half the usual hold to beyond the time in which nodes give up a connection.
func (s *Search) varyTime(run *scenario.Scenario, rng *rand.Rand) {
	usual := run.Nemesis.Hold
	if s.Asked.Nemesis.Hold == 0 {
		run.Nemesis.Hold = between(rng, usual/2, max(usual, min(s.Plan.About.Pace.Detector*3/2, longestHold*s.Plan.Time)))
	}
	// The time also has room for the waits between a long fault's brief ones.
	run.Time = max(s.Plan.Time, 2*run.Nemesis.Hold)
}

// between gives each order of magnitude the same chance.
func between(rng *rand.Rand, least, most time.Duration) time.Duration {
	d := time.Duration(float64(least) * math.Pow(float64(most)/float64(least), rng.Float64()))
	return max(d.Round(10*time.Millisecond), 10*time.Millisecond)
}

// varySize takes one node more or fewer, since ties and quorums depend on their number.
func (s *Search) varySize(run *scenario.Scenario, rng *rand.Rand) {
	if nodes := s.Plan.Nodes - 1 + rng.IntN(3); s.Asked.Nodes == 0 && nodes > 2 && !slices.Contains(s.Unfit, nodes) {
		run.Nodes = nodes
	}
}

func (s *Search) varyOptions(run *scenario.Scenario, rng *rand.Rand) {
	for _, o := range s.Plan.About.Options {
		if _, set := s.Asked.Options[o.Name]; set || len(o.Variants) == 0 || rng.IntN(2) == 0 {
			continue
		} else if run.Options == nil {
			run.Options = map[string]string{}
		}
		run.Options[o.Name] = o.Variants[rng.IntN(len(o.Variants))]
	}
}

// varyWorkloads leaves out each one time in three.
func (s *Search) varyWorkloads(run *scenario.Scenario, rng *rand.Rand) {
	about := s.Plan.About
	kinds := []string{workload.Append}
	for kind, has := range map[string]bool{workload.Bank: about.Application.Bank, workload.Contract: about.Application.Contract.Slots > 0, workload.DoubleSpend: about.DoubleSpends} {
		if has {
			kinds = append(kinds, kind)
		}
	}
	slices.Sort(kinds)
	if kinds = slices.DeleteFunc(kinds, func(kind string) bool { return kind != workload.Append && rng.IntN(3) == 0 }); s.Asked.Workload.Kind == "" {
		run.Workload.Kind = strings.Join(kinds, ",")
	}
}

// mayAdd is false if the user has listed the faults.
func (s *Search) mayAdd() bool { return slices.Contains(s.Asked.Nemesis.Faults, nemesis.All) }

// varyMembers changes them in one swarm of four. Another only shifts the validators' power, and so wipes no node, which might hold most of it.
func (s *Search) varyMembers(run *scenario.Scenario, rng *rand.Rand) {
	faults, set := slices.Clone(run.Nemesis.Faults), s.Plan.About.Validators
	switch drawn := rng.IntN(4); {
	case !s.mayAdd() || s.Plan.ChangesMembers():
	case drawn == 0:
		run.Nemesis.Faults = slices.Concat(faults, []nemesis.Kind{nemesis.Membership})
	case drawn == 1 && set != nil && set.Weighted:
		run.Nemesis.Faults = append(slices.DeleteFunc(faults, func(kind nemesis.Kind) bool { return kind == nemesis.Wipe }), nemesis.SetPower)
	}
}

// adding gives one swarm in three a kind that is not among the usual faults, and that every node must bear.
func (s *Search) adding(kind nemesis.Kind) feature {
	return func(run *scenario.Scenario, rng *rand.Rand) {
		if s.mayAdd() && !s.has(kind) && rng.IntN(3) == 0 {
			run.Nemesis.Faults = append(slices.Clip(run.Nemesis.Faults), kind)
		}
	}
}
