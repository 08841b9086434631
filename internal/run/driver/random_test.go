package driver_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// sluggish is a busy machine. It notes when the faults begin and end.
type sluggish struct {
	hosting.Testbed
	first, last *time.Time
}

func (s sluggish) slowly() {
	if s.first.IsZero() {
		*s.first = time.Now()
	}
	time.Sleep(time.Second)
	*s.last = time.Now()
}

func (s sluggish) Pause(ctx context.Context, node string) error {
	s.slowly()
	return s.Testbed.Pause(ctx, node)
}

func (s sluggish) Resume(ctx context.Context, node string) error {
	s.slowly()
	return s.Testbed.Resume(ctx, node)
}

func TestTheTimeHoldsOnABusyMachine(t *testing.T) {
	var first, last time.Time
	o := record(t, "system: ref-prodigal\ntime: 30s\nnemesis: {faults: pause, targets: one, hold: 2s}", func(testbed hosting.Testbed) hosting.Testbed {
		return sluggish{testbed, &first, &last}
	})
	if took := last.Sub(first); o.err != nil || took < 26*time.Second || took > 30*time.Second {
		t.Errorf("the faults took %s, %v", took, o.err)
	}
}

func TestEveryKindOccursHoweverShortTheTime(t *testing.T) {
	o := record(t, "system: ref-prodigal\ntime: 100ms\nnemesis: [kill, pause, stop, partition, delay]", nil)
	kinds := map[nemesis.Kind]bool{}
	for _, step := range o.steps {
		kinds[step.Kind] = true
	}
	if delete(kinds, ""); o.err != nil || len(kinds) != 5 {
		t.Errorf("got %v, %v", kinds, o.err)
	}
}

func TestAHoldTooShortIsRaisedWithAWarning(t *testing.T) {
	system, err := adapters.Lookup("ref-prodigal")
	if err != nil {
		t.Fatal(err)
	}
	for length, want := range map[time.Duration]time.Duration{10 * time.Second: 10 * time.Millisecond, 168 * time.Hour: 3024 * time.Millisecond} {
		plan, err := planner.Resolve(scenario.Scenario{Time: length, Nemesis: &nemesis.Random{Hold: 1}}, system)
		if err != nil || plan.Nemesis.Hold != want || !strings.Contains(strings.Join(plan.Warnings, " "), "too short for the time") {
			t.Errorf("%s: got %+v, %q, %v", length, plan.Nemesis, plan.Warnings, err)
		}
	}
}
