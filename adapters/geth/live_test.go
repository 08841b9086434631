package geth_test

import (
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestEthashIsEventuallyConsistentAndProdigal(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{System: "geth-ethash", Nodes: 3, Time: 4 * time.Second, Seed: new(int64(1))})
	if o.Criterion != checker.EC || o.Oracle.Kind != checker.Prodigal || o.Measures.MaxReorg == 0 || o.Counts.Appends.OK == 0 {
		t.Errorf("got %+v", o.Result)
	}
}
