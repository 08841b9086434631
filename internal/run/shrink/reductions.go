package shrink

import (
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

// Below these a change says more about the machine than about the system. The
// recovery time is never lowered: that would make liveness fail by itself.
const (
	shortestWait = 500 * time.Millisecond
	lowestRate   = 10
)

type candidate struct {
	scenario.Scenario
	change string
}

// A reduction lists the scenarios that are one step smaller than s.
type reduction func(s scenario.Scenario) []candidate

func dropProbe(s scenario.Scenario) []candidate {
	if s.NoProbe {
		return nil
	}
	s.NoProbe = true
	return []candidate{{s, "without the fork probe"}}
}

func losesData(step nemesis.Step) bool { return faultspec.Of(step.Kind).LosesData() }

// dropDataLoss goes first. Those faults break properties on a sound chain too, so the search
// might otherwise keep them and drop the cause.
func dropDataLoss(s scenario.Scenario) []candidate {
	before := Faults(s)
	s.Steps = slices.DeleteFunc(slices.Clone(s.Steps), losesData)
	if Faults(s) == before || Faults(s) == 0 {
		return nil
	}
	return []candidate{{s, "without wipes and power cuts"}}
}

// harsher reports whether a script has more faults that lose data in force at once than the one
// before, as when it has lost a heal. No protocol bears a quorum that forgets.
func harsher(steps, before []nemesis.Step) bool {
	most := func(steps []nemesis.Step) (most int) {
		staying := 0
		for _, step := range steps {
			switch {
			case step.Heals():
				staying = 0
			case !losesData(step):
			case step.For == 0 && step.Until == nil:
				staying++
				most = max(most, staying)
			default:
				most = max(most, staying+1)
			}
		}
		return most
	}
	return most(steps) > most(before)
}

func dropAllFaults(s scenario.Scenario) []candidate {
	if Faults(s) == 0 {
		return nil
	}
	length := shortestWait
	for _, step := range s.Steps {
		length += step.After + step.For
	}
	s.Steps, s.Time, s.Nemesis = nil, max(s.Time, length), &nemesis.Random{Faults: []nemesis.Kind{nemesis.None}}
	return []candidate{{s, "without any fault"}}
}

func withStep(s scenario.Scenario, i int, change string, edit func(*nemesis.Step)) candidate {
	s.Steps = slices.Clone(s.Steps)
	edit(&s.Steps[i])
	return candidate{s, fmt.Sprintf("step %d %s", i+1, change)}
}

func narrow(s scenario.Scenario) (candidates []candidate) {
	for i, step := range s.Steps {
		if len(step.Nodes) < 2 {
			continue
		}
		for half := range slices.Chunk(step.Nodes, (len(step.Nodes)+1)/2) {
			candidates = append(candidates, withStep(s, i, fmt.Sprint("on ", half), func(step *nemesis.Step) { step.Nodes = half }))
		}
	}
	return candidates
}

func halve(d time.Duration) time.Duration { return (d / 2).Round(10 * time.Millisecond) }

func shorten(s scenario.Scenario) (candidates []candidate) {
	for i, step := range s.Steps {
		if d := halve(step.For); d >= shortestWait {
			candidates = append(candidates, withStep(s, i, fmt.Sprint("for ", d), func(step *nemesis.Step) { step.For = d }))
		}
		if d := halve(step.After); d >= shortestWait {
			candidates = append(candidates, withStep(s, i, fmt.Sprint("after ", d), func(step *nemesis.Step) { step.After = d }))
		}
	}
	if s.Time = halve(s.Time); s.Time >= shortestWait {
		candidates = append(candidates, candidate{s, fmt.Sprint("time ", s.Time)})
	}
	return candidates
}

// dropWorkloads tries none, and then each alone. One that the system cannot take is refused before it starts.
func dropWorkloads(s scenario.Scenario) (candidates []candidate) {
	mix := s.Workload
	kinds := slices.DeleteFunc([]string{workload.Bank, workload.Contract, workload.DoubleSpend}, func(kind string) bool { return !mix.Has(kind, true) })
	if len(kinds) == 0 {
		return nil
	} else if len(kinds) == 1 {
		kinds = nil
	}
	for _, s.Workload.Kind = range append([]string{workload.Append}, kinds...) {
		candidates = append(candidates, candidate{s, "workload " + s.Workload.Kind})
	}
	return candidates
}

func lighten(s scenario.Scenario) (candidates []candidate) {
	if fewer := s; s.Workload.Concurrency > 1 {
		fewer.Workload.Concurrency = 1
		candidates = append(candidates, candidate{fewer, "concurrency 1"})
	}
	if s.Workload.Rate /= 2; s.Workload.Rate >= lowestRate {
		candidates = append(candidates, candidate{s, fmt.Sprint("rate ", s.Workload.Rate)})
	}
	return candidates
}
