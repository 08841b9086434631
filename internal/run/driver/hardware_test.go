package driver_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

func TestOnlyARunWithHardwareFaultsAsksForTheirMeans(t *testing.T) {
	for _, c := range []struct {
		faults        []nemesis.Kind
		kinds         int
		disks, clocks bool
	}{
		{[]nemesis.Kind{nemesis.All}, 13, false, false},
		{[]nemesis.Kind{nemesis.PowerCut}, 1, true, false},
		{[]nemesis.Kind{nemesis.All, nemesis.Clock}, 14, false, true},
		{[]nemesis.Kind{nemesis.Partition, nemesis.Hardware}, 6, true, true},
	} {
		plan, err := runner.Prepare(scenario.Scenario{System: "ref-prodigal", Nemesis: &nemesis.Random{Faults: slices.Clone(c.faults)}})
		if err != nil {
			t.Fatal(err)
		}
		if req := plan.Request(nil); len(plan.Nemesis.Faults) != c.kinds || req.Disks != c.disks || req.Clocks != c.clocks {
			t.Errorf("%v became %v, and asks for %+v", c.faults, plan.Nemesis.Faults, req)
		}
	}
}

func TestASystemWithoutDoubleSpendsSaysSo(t *testing.T) {
	_, err := runner.Prepare(scenario.Scenario{System: "cometbft", Time: time.Second, Workload: workload.Mix{Kind: workload.DoubleSpend}})
	if err == nil || !strings.Contains(err.Error(), "cometbft cannot take the workload double-spend") {
		t.Errorf("got %v", err)
	}
}
