package driver_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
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

// tardyTestbed reports each exit a second late, as a busy engine may.
type tardyTestbed struct {
	hosting.Testbed
	exits  chan hosting.Exit
	closed chan struct{}
}

func tardy(testbed hosting.Testbed) hosting.Testbed {
	s := tardyTestbed{testbed, make(chan hosting.Exit, 16), make(chan struct{})}
	go func() {
		for {
			select {
			case exit := <-testbed.Exits():
				time.AfterFunc(time.Second, func() { s.exits <- exit })
			case <-s.closed:
				return
			}
		}
	}()
	return s
}

func (s tardyTestbed) Exits() <-chan hosting.Exit { return s.exits }

func (s tardyTestbed) Close(ctx context.Context) error {
	close(s.closed)
	return s.Testbed.Close(ctx)
}

func TestTheNextFaultDoesNotWaitForNodesThatDiedOfTheirDisks(t *testing.T) {
	o := record(t, `system: ref-prodigal
steps:
  - {fault: disk-error, nodes: [n1, n2], share: 1, for: 500ms}
  - {fault: msg-duplicate, nodes: [n1, n2], for: 1s}
`, tardy)
	if o.want(t, checker.Pass, ""); o.err != nil || strings.Count(o.text, "as it may when its disk fails") != 2 {
		t.Errorf("got %v and\n%s", o.err, o.text)
	}
}
