package adapters_test

import (
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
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

// The third peer gets its blocks by gossip, and the second must install the chaincode again.
func TestFabricRunsItsChaincodeThroughAWipe(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{
		System: "fabric-raft", Nodes: 4, NoProbe: true, Options: map[string]string{"peers": "3", "gossip": "1", "allow-wipe": "true"},
		Workload: workload.Mix{Kind: workload.Bank + "," + workload.Contract},
		Steps: []nemesis.Step{
			{Fault: nemesis.Fault{Kind: nemesis.Wipe, Nodes: []string{"peer2"}}, For: time.Second},
			{Until: &nemesis.Condition{Grown: 100, Timeout: time.Minute}},
		},
	})
	livetest.Holds(t, o, checker.SameState, checker.CorrectState, checker.TrueAnswers)
	if a := o.Figures.Application; o.Verdict.Outcome != checker.Pass || a == nil || a.Transfers.Succeeded < 5 || a.Transfers.Conflicted == 0 {
		t.Errorf("%s: %+v", o.Reason(), a)
	}
}
