package ethereum_test

import (
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestOnlyLatestMayGoBack(t *testing.T) {
	for _, c := range []struct {
		head, expect string
		criterion    checker.Criterion
		monotonic    bool
	}{{"finalized", "", checker.SC, true}, {"latest", "", checker.EC, false}, {"latest", "ec", checker.EC, true}} {
		plan, err := runner.Prepare(scenario.Scenario{System: "ethereum", Expect: c.expect, Options: map[string]string{"head": c.head}})
		if err != nil || plan.Claim.Criterion != c.criterion || plan.Claim.Needs(checker.LocalMonotonicRead) != c.monotonic {
			t.Errorf("%+v: got %+v, %v", c, plan.Claim, err)
		}
	}
}

func TestLiveAnEvenSplitStallsFinality(t *testing.T) {
	const split = 32 * time.Second
	o := livetest.Run(t, scenario.Scenario{System: "ethereum", Steps: []nemesis.Step{
		{Fault: nemesis.Fault{Kind: nemesis.Partition, Shape: nemesis.Halves}, For: split},
	}})
	if o.ExitCode() != runner.ExitPass || o.Criterion != checker.SC || o.Figures.Stalls[0].Length < split/2 || o.Figures.Stalls[0].Resumed == nil {
		t.Errorf("%s; %+v", o.Reason(), o.Figures.Stalls)
	}
}
