package adapters_test

import (
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// Each system must go on without one node, the leader where it has one, and
// take that node back. The programs come from BTJEPSEN_PROGRAMS.
func TestCommitteesOutliveAKill(t *testing.T) {
	for system, target := range map[string]string{"fabric-raft": "leader", "fabric-bft": "leader", "algorand": "one", "byzcoin": "leader"} {
		t.Run(system, func(t *testing.T) {
			r := livetest.Run(t, scenario.Scenario{System: system, NoProbe: true, Steps: []nemesis.Step{
				{Until: &nemesis.Condition{Height: 2}},
				{Fault: nemesis.Fault{Kind: nemesis.Kill, Target: target}, Until: &nemesis.Condition{Grown: 2, Timeout: 90 * time.Second}},
			}}).Result
			if r.Criterion != checker.SC || r.Oracle.K != 1 {
				t.Errorf("placed as %s, %+v", r.Criterion, r.Oracle)
			}
			for _, name := range []checker.PropertyName{checker.NoLostAppend, checker.NoDuplicate} {
				if p := r.Properties[name]; p.Status != checker.Holds {
					t.Errorf("%s: %+v", name, p)
				}
			}
		})
	}
}
