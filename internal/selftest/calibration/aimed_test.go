package calibration

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

func run(t *testing.T, s scenario.Scenario) (r runner.Outcome) {
	t.Helper()
	s.Seed, s.NoProbe, s.Runtime = new(int64(1)), true, "embedded"
	synctest.Test(t, func(t *testing.T) {
		if r = runner.Scratch(t.Context(), s, runner.Options{Virtual: true}); r.Err != nil {
			t.Fatal(r.Err)
		}
	})
	return r
}

// The condition must come true while the fault is in force, or the run is not SC.
func TestTheFrugalNodeUnderAimedFaults(t *testing.T) {
	grows := func(nodes ...string) *nemesis.Condition {
		return &nemesis.Condition{Nodes: nodes, Grown: 5, Timeout: 10 * time.Second}
	}
	apart := func(channel string) nemesis.Fault {
		return nemesis.Fault{Kind: nemesis.Partition, Shape: nemesis.Apart, Channel: channel}
	}
	for name, c := range map[string]struct {
		system string
		step   nemesis.Step
		want   checker.Criterion
	}{
		"grows without its leader": {"ref-frugal", nemesis.Step{Fault: nemesis.Fault{Kind: nemesis.Kill, Target: "leader"}, Until: grows()}, checker.SC},
		"grows without gossip":     {"ref-frugal", nemesis.Step{Fault: apart("gossip"), Until: grows()}, checker.SC},
		"halts without its oracle": {"ref-frugal", nemesis.Step{Fault: apart("oracle"), Until: grows()}, checker.Undecided},
		"a committee needs no miners": {"model-peercensus", nemesis.Step{
			Fault: nemesis.Fault{Kind: nemesis.Kill, Nodes: []string{"n3", "n4", "n5"}}, Until: grows("n1", "n2"),
		}, checker.SC},
	} {
		t.Run(name, func(t *testing.T) {
			c.step.After = time.Second
			r := run(t, scenario.Scenario{System: c.system, Steps: []nemesis.Step{c.step}})
			if r.Criterion != c.want || r.Counts.FaultsConfirmed != 1 {
				t.Errorf("%s with %d faults confirmed; notes %+v", r.Criterion, r.Counts.FaultsConfirmed, r.Findings)
			}
		})
	}
}
