package geth_test

import (
	"slices"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/engineapi"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

func TestDevnetIsECAtLatestAndSCAtFinalized(t *testing.T) {
	for head, want := range map[string]checker.Criterion{"latest": checker.EC, "finalized": checker.SC} {
		t.Run(head, func(t *testing.T) {
			o := livetest.Run(t, scenario.Scenario{System: "geth-devnet", Seed: new(int64(1)), Time: 8 * time.Second, Options: map[string]string{"head": head}})
			if o.ExitCode() != runner.ExitPass || o.Criterion != want || !slices.Contains(o.Run.Notes, engineapi.Caveat) {
				t.Errorf("got %s, with the notes %q: %s", o.Criterion, o.Run.Notes, o.Reason())
			}
		})
	}
}

// The commands come under load here, and the crash on a chain that is long enough for geth's snap sync.
// The node stays down until the head has moved, since geth has a listed failure if it holds the head's block already.
func TestDevnetTakesCommandsAndACrashUnderLoad(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{
		System: "geth-devnet", Nodes: 3, NoProbe: true, Options: map[string]string{"length": "140"}, Require: []string{"no_lost_append"},
		Workload: workload.Mix{Kind: workload.Bank + "," + workload.Contract},
		Steps: []nemesis.Step{
			{Until: &nemesis.Condition{Grown: 8}},
			{Fault: nemesis.Fault{Kind: nemesis.Reorg, Blocks: 5, Drop: []string{"all"}}},
			{Fault: nemesis.Fault{Kind: nemesis.Mine, Blocks: 2}},
			{Fault: nemesis.Fault{Kind: nemesis.MessageDrop, Nodes: []string{"n1"}, Share: 1}, Until: &nemesis.Condition{Forked: true}},
			{Fault: nemesis.Fault{Kind: nemesis.Kill, Nodes: []string{"n2"}}, For: 3 * time.Second},
		},
	})
	livetest.Holds(t, o, checker.SameState, checker.CorrectState, checker.TrueAnswers)
	if o.ExitCode() != runner.ExitPass || o.Counts.FaultsConfirmed != 4 || o.Measures.MaxReorg < 5 {
		t.Errorf("%s: %+v, %+v", o.Reason(), o.Counts, o.Measures)
	}
}
