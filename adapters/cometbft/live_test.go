package cometbft_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

func TestLiveTwinsBreakStrongPrefixOnlyPastAThird(t *testing.T) {
	t.Run("one of four", func(t *testing.T) {
		o := livetest.Run(t, scenario.Scenario{System: "cometbft", Twins: 1, Time: 8 * time.Second, Seed: new(int64(1)), Workload: workload.Mix{Kind: workload.Contract}})
		livetest.Holds(t, o, checker.SameState, checker.CorrectState, checker.TrueAnswers)
		if o.Criterion != checker.SC || o.Oracle.K != 1 {
			t.Errorf("got %s, %+v: %s", o.Criterion, o.Oracle, o.Verdict.Reason)
		}
	})
	t.Run("two of four", func(t *testing.T) {
		o := livetest.Run(t, scenario.Scenario{System: "cometbft", Twins: 2, Recovery: time.Second, Steps: []nemesis.Step{
			{Until: &nemesis.Condition{Height: 1}},
			{
				Fault: nemesis.Fault{Kind: nemesis.Partition, Groups: [][]string{{"n1", "n2", "n3"}, {"n1-twin", "n2-twin", "n4"}}},
				Until: &nemesis.Condition{Nodes: []string{"n3", "n4"}, Forked: true},
			},
		}})
		if o.Properties[checker.StrongPrefix].Status != checker.Violated {
			t.Errorf("got %s: %s", o.Criterion, o.Verdict.Reason)
		}
		// The two halves never agree again, so the run keeps where the nodes wait.
		if stacks, err := os.ReadFile(filepath.Join(o.Dir, "logs", "n3.goroutines.log")); !bytes.Contains(stacks, []byte("cometbft/consensus")) {
			t.Errorf("the stacks of n3 are %.200q, %v", stacks, err)
		}
	})
}
