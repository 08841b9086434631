package diagnosis

import (
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
)

func TestTheLineBehindAFallenHeadLiesBetweenTheTwoReads(t *testing.T) {
	logged := func(second time.Duration, node string, level history.LogLevel, text string) checker.Logged {
		return checker.Logged{Time: second * time.Second, Node: node, LogLine: history.LogLine{Level: level, Text: text}}
	}
	witness := checker.Witness{Nodes: []string{"n2"}, Points: []checker.Point{{What: "read", Time: 50 * time.Second}, {What: "read", Time: 57 * time.Second}}}
	r := &checker.Result{
		Properties: map[checker.PropertyName]checker.Property{checker.LocalMonotonicRead: {Status: checker.Violated, Witnesses: []checker.Witness{witness}}},
		Figures:    checker.Figures{Nodes: []checker.NodeFigures{{Node: "n1"}, {Node: "n2"}}},
		Logs: []checker.Logged{
			logged(40, "n2", history.LogWarning, "Unclean shutdown detected"),
			logged(52, "n2", history.LogWarning, "Rolled back chain segment"),
			logged(55, "n2", history.LogError, "Demoting invalidated transaction"),
			logged(130, "n1", history.LogWarning, "Rolled back chain segment"),
		},
	}
	if d := Of(r, &checker.Verdict{Expect: checker.EC}); d.Log != &r.Logs[1] {
		t.Errorf("got %+v", d.Log)
	}
}

func TestNoLineIsQuotedForALimit(t *testing.T) {
	for kind, quotes := range map[string]bool{"memory above the limit": false, "memory leak": true} {
		witness := checker.Witness{Kind: kind, Nodes: []string{"n1"}, Points: []checker.Point{{Time: time.Second}}}
		r := &checker.Result{
			Properties: map[checker.PropertyName]checker.Property{checker.BoundedResources: {Status: checker.Violated, Witnesses: []checker.Witness{witness}}},
			Figures:    checker.Figures{Nodes: []checker.NodeFigures{{Node: "n1"}, {Node: "n2"}}},
			Logs:       []checker.Logged{{Time: time.Second, Node: "n1", LogLine: history.LogLine{Level: history.LogError, Text: "AcceptBlock FAILED"}}},
		}
		claim := &checker.Claim{Criterion: checker.EC, Require: []checker.PropertyName{checker.BoundedResources}}
		if d := Of(r, &checker.Verdict{Claim: claim}); (d.Log != nil) != quotes {
			t.Errorf("%s: got %+v", kind, d.Log)
		}
	}
}
