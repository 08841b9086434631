package driver_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

const threeNodes = "system: ref-prodigal\nnodes: 3\nno_probe: true\nworkload: {rate: 20}\n"

func TestAFaultOfAnyStrengthIsRecordedForAsLongAsItWasAskedFor(t *testing.T) {
	for _, fault := range []string{
		"delay, delay: 1m", "delay, delay: 300ms", "delay, delay: 1h, jitter: 10m", "msg-delay, share: 1, delay: 1h", "disk-slow, delay: 1h", "bandwidth, bandwidth: 1B", "bandwidth, bandwidth: 20kB", "partition", "stop",
	} {
		o := record(t, threeNodes+"steps: [{nodes: n1, for: 1s, fault: "+fault+"}]", nil)
		if o.err != nil || o.verdict.Outcome != checker.Pass || o.Counts.FaultsConfirmed != 1 {
			t.Fatalf("%s: got %v, %+v", fault, o.err, o.verdict)
		}
		// The clock is virtual, so these times do not depend on the machine.
		if e := o.Faults[0]; e.Start > time.Second || (e.End-e.Start-time.Second).Abs() > 10*time.Millisecond || o.Duration > 10*time.Second {
			t.Errorf("%s: from %s to %s, in a run of %s", fault, e.Start, e.End, o.Duration)
		}
	}
}

type slowToStop struct{ hosting.Testbed }

func (s slowToStop) Stop(ctx context.Context, node string) error {
	defer time.Sleep(5 * time.Second)
	return s.Testbed.Stop(ctx, node)
}

func TestAStopIsRecordedFromItsSignal(t *testing.T) {
	o := record(t, threeNodes+"steps: [{fault: stop, for: 1s}]", func(s hosting.Testbed) hosting.Testbed { return slowToStop{s} })
	if e := o.Faults[0]; o.err != nil || e.End-e.Start != 6*time.Second || !e.Confirmed {
		t.Errorf("got %v, %+v", o.err, e)
	}
}

func TestARestartedNodeIsReadBeforeItCanCatchUp(t *testing.T) {
	o := record(t, "system: ref-prodigal\nno_probe: true\noptions: {bug: forget-store}\nworkload: {rate: 2}\nsteps: [{after: 20s, fault: kill, for: 400ms}, {after: 2s, fault: pause, for: 1s}]", nil)
	if o.err != nil || o.Properties[checker.DurableReads].Status != checker.Violated {
		t.Errorf("got %v, %+v", o.err, o.verdict)
	}
}

func TestAWaitThatFailsIsNamedInTheVerdict(t *testing.T) {
	for step, want := range map[string]string{
		"{when: {event: log, match: never printed, timeout: 2s}, fault: kill}": "step 2: the event {event: log, match: never printed, timeout: 2s} did not come",
		"{until: {height: 9999, timeout: 2s}}":                                 "step 2: the condition {height: 9999, timeout: 2s} did not come true",
	} {
		o := record(t, threeNodes+"steps: [{fault: pause, for: 1s}, "+step+"]", nil)
		if o.err != nil || o.verdict.Outcome != checker.Inconclusive || !strings.Contains(o.verdict.Reason, want) {
			t.Errorf("got %v, %+v", o.err, o.verdict)
		}
	}
}

func TestBandwidthStarvesANodeAndMixesWithOtherFaults(t *testing.T) {
	// Gossip alone needs more than this, so the node falls behind on a branch of its own.
	o := record(t, threeNodes+"steps: [{fault: bandwidth, nodes: n1, bandwidth: 50B, until: {forked: true, stable: 5s}}]", nil)
	if o.err != nil || o.verdict.Outcome != checker.Pass || !strings.Contains(o.text, `{"bandwidth":"50B"}`) {
		t.Errorf("got %v, %+v", o.err, o.verdict)
	}
	o = record(t, threeNodes+"time: 20s\nnemesis: [all, bandwidth]", nil)
	if o.err != nil || o.verdict.Outcome != checker.Pass || !slices.ContainsFunc(o.steps, func(s nemesis.Step) bool { return s.Bandwidth > 0 }) {
		t.Errorf("got %v, %+v, %+v", o.err, o.verdict, o.steps)
	}
}
