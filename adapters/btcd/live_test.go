package btcd_test

import (
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

func TestLiveBtcdIsECAndProdigal(t *testing.T) {
	// On a chain of this length half of the stores have a taproot witness, which the node must not refuse.
	o := livetest.Run(t, scenario.Scenario{
		System: "btcd", Time: 6 * time.Second, Seed: new(int64(1)), Workload: workload.Mix{Kind: workload.Contract}, Options: map[string]string{"length": "300"},
	})
	livetest.Holds(t, o, checker.SameState, checker.TrueAnswers)
	if a := o.Figures.Application; a == nil || a.Stores.Succeeded == 0 {
		t.Errorf("no store was committed: %+v", a)
	}
	if o.Criterion != checker.EC || o.Oracle.Kind != checker.Prodigal {
		t.Errorf("got %s, %+v: %s", o.Criterion, o.Oracle, o.Verdict.Reason)
	}
}

// A link that forms while the first blocks are handed out can leave a node deaf to new ones.
func TestLiveAllLinksHaveFormedAtTheStart(t *testing.T) {
	s := scenario.Scenario{System: "btcd", Nodes: 4}
	engine := livetest.Need(t, s)
	plan, err := runner.Prepare(s)
	if err != nil {
		t.Fatal(err)
	}
	c, err := driver.Start(t.Context(), plan, driver.Env{Runtime: engine.Runtime()})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close(t.Context())
	for _, node := range c.Nodes {
		if open, err := c.Testbed.Connections(t.Context(), node.Name); err != nil || len(open) != 6 {
			t.Errorf("%s has %d connections, and not two with each peer (%v)", node.Name, len(open), err)
		}
	}
}
