package search_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/hunt/search"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

var topology = nemesis.Topology{Nodes: []string{"n1", "n2", "n3", "n4"}}

func accepts(s scenario.Scenario) bool {
	_, err := runner.Prepare(s)
	return err == nil
}

// draw makes trials of a system whose traces are imagined.
func draw(t *testing.T, asked scenario.Scenario, count int, imagine func(search.Trial) []events.Entry) (trials []search.Trial, points []*findings.CrashPoint) {
	plan, err := runner.Prepare(asked)
	if err != nil {
		t.Fatal(err)
	}
	s, rng := search.Search{Asked: asked, Plan: plan, Accepts: accepts, Memory: &search.Memory{}, Points: &points}, rand.New(rand.NewPCG(1, 2))
	for range count {
		trial := s.Next(rng)
		if !accepts(trial.Scenario) {
			t.Fatalf("a run of %s is refused: %+v", trial.Kind, trial.Scenario)
		}
		s.Learn(trial, append([]events.Entry{{Topology: &topology}}, imagine(trial)...), false)
		trials = append(trials, trial)
	}
	return trials, points
}

func nothing(search.Trial) []events.Entry { return nil }

func all() *nemesis.Random { return &nemesis.Random{Faults: []nemesis.Kind{nemesis.All}} }

func TestHalfOfTheRunsAreSwarmsThatVaryWhatTheUserLeftOpen(t *testing.T) {
	features := map[string]func(search.Trial) bool{
		"another size":        func(s search.Trial) bool { return s.Nodes == 5 },
		"another setting":     func(s search.Trial) bool { return s.Options["gcmode"] == "archive" },
		"fewer workloads":     func(s search.Trial) bool { return s.Workload.Kind == "append,bank" },
		"changing members":    func(s search.Trial) bool { return slices.Contains(s.Nemesis.Faults, nemesis.Membership) },
		"a change of options": func(s search.Trial) bool { return slices.Contains(s.Nemesis.Faults, nemesis.Reconfigure) },
		"maintenance":         func(s search.Trial) bool { return slices.Contains(s.Nemesis.Faults, nemesis.RunProgram) },
		"no kill":             func(s search.Trial) bool { return !slices.Contains(s.Nemesis.Faults, nemesis.Kill) },
		"a very long fault":   func(s search.Trial) bool { return s.Nemesis.Hold.Seconds() > 30 },
	}
	open, _ := draw(t, scenario.Scenario{System: "geth-devnet", Nemesis: all()}, 201, nothing)
	fixed := scenario.Scenario{System: "geth-devnet", Nodes: 4, Options: map[string]string{"gcmode": "full"}, Nemesis: &nemesis.Random{Faults: []nemesis.Kind{nemesis.Kill}, Hold: 1e9}}
	fixed.Workload.Kind = "contract"
	narrow, _ := draw(t, fixed, 201, nothing)
	for _, kind := range []search.Kind{search.Soak, search.Changes} {
		if is := func(s search.Trial) bool { return s.Kind == kind }; !slices.ContainsFunc(open, is) || slices.ContainsFunc(narrow, is) {
			t.Errorf("no run is of %s, or one is with faults that the user did not list", kind)
		}
	}
	isOther := func(s search.Trial) bool { return s.Kind != search.Swarm }
	if open, narrow = slices.DeleteFunc(open, isOther), slices.DeleteFunc(narrow, isOther); len(open) != 93 {
		t.Errorf("%d of the 186 runs with drawn faults are swarms", len(open))
	}
	for name, has := range features {
		if !slices.ContainsFunc(open, has) || slices.ContainsFunc(narrow, has) {
			t.Errorf("no swarm has %s, or one has it against the user's word", name)
		}
	}
}

func TestOneRunMakesEveryChange(t *testing.T) {
	trials, _ := draw(t, scenario.Scenario{System: "cometbft", Nemesis: all()}, 4, nothing)
	var settings, afterPower []string
	steps := trials[3].Steps
	for i, step := range steps {
		if step.Kind == nemesis.Reconfigure {
			settings = append(settings, step.Options["timeout_commit"])
		} else if step.Kind == nemesis.SetPower && *step.Power == 2 {
			afterPower = append(afterPower, fmt.Sprint(steps[i+1].Kind, steps[i+1].Command))
		}
	}
	slices.Sort(afterPower)
	want := []string{"kill[]", "run-program[cometbft experimental-compact-goleveldb]", "run-program[cometbft rollback]", "stop[]"}
	if !slices.Equal(settings, []string{"100ms", "500ms"}) || !slices.Equal(afterPower, want) {
		t.Errorf("got the settings %q, and %q after a change of power", settings, afterPower)
	}
}

func TestEveryCrashPointGetsItsTurnAndOneThatNeverComesIsGivenUp(t *testing.T) {
	const once = "remove once"
	imagine := func(trial search.Trial) (trace []events.Entry) {
		if trial.Hardware {
			for _, name := range []string{"write a", "write b", "write c", once} {
				for _, phase := range []events.Phase{events.FirstStart, events.Sync, events.AtWork} {
					trace = append(trace, events.Entry{Node: "n1", Point: &events.Point{Name: name, Phase: phase, After: nemesis.Wipe}})
				}
			}
		}
		hit := []string{once}
		for _, step := range trial.Steps {
			if !step.AtCrashPoint() {
				continue
			} else if at := slices.IndexFunc(step.When.Points, func(p string) bool { return !slices.Contains(hit, p) }); at >= 0 {
				hit = append(hit, step.When.Points[at])
				trace = append(trace, events.Entry{Node: "n1", Point: &events.Point{Name: step.When.Points[at], Hit: true}})
			}
		}
		return trace
	}
	trials, points := draw(t, scenario.Scenario{System: "cometbft", Nemesis: all()}, 100, imagine)
	if len(points) != 12 || slices.ContainsFunc(points, func(p *findings.CrashPoint) bool { return p.Tried > 0 == (p.Point == once) }) {
		t.Errorf("%d of %d points were tried", findings.CountTried(points), len(points))
	}
	if later := slices.DeleteFunc(trials[50:], func(s search.Trial) bool { return s.Kind != search.CrashPoints }); len(later) != 5 {
		t.Errorf("%d of the last 50 runs went to crash points", len(later))
	}
}
