package driver_test

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// lacking is a testbed on which some faults cannot be applied, and the CPU pressure cannot be read.
type lacking struct {
	hosting.Testbed
	kinds []string
}

func (l lacking) Refuses(_ context.Context, kind string) error {
	if slices.Contains(l.kinds, kind) {
		return errors.New("the kernel lacks it")
	}
	return nil
}

func (lacking) CPUWait(context.Context) (time.Duration, error) { return 0, fs.ErrNotExist }

func without(kinds ...string) func(hosting.Testbed) hosting.Testbed {
	return func(s hosting.Testbed) hosting.Testbed { return lacking{s, kinds} }
}

func TestAGroupRunsWithTheFaultsThatWorkAndNamesTheRest(t *testing.T) {
	o := record(t, threeNodes+"nemesis: {faults: hardware, torn: true}", without("clock", "power-cut"))
	if o.err != nil || o.verdict.Outcome != checker.Pass || o.Counts.Faults < 3 {
		t.Fatalf("got %v, %+v", o.err, o.verdict)
	}
	if slices.ContainsFunc(o.steps[:len(o.steps)-1], func(s nemesis.Step) bool { return s.Kind != "" && !s.Kind.OnDisks() }) {
		t.Errorf("applied %+v", o.steps)
	}
	for _, want := range []string{"The fault clock is left out", "The fault power-cut is left out", "the kernel lacks it", "CPU pressure cannot be read"} {
		if !strings.Contains(strings.Join(o.Run.Notes, " "), want) {
			t.Errorf("%q is not among %q", want, o.Run.Notes)
		}
	}
}

func TestWhatCanBeKnownIsRefusedBeforeANodeStarts(t *testing.T) {
	for text, want := range map[string]string{
		"nemesis: [all, clock]":   "the fault clock cannot be applied here",
		"nemesis: hardware":       "none of the faults can be applied here",
		"steps: [{fault: clock}]": "the fault clock cannot be applied here",
		"steps: [{fault: msg-drop, nodes: n1}, {fault: msg-delay, target: all}]": "step 2: a node takes one message fault at a time",
		"steps: [{after: 1s}, {until: {grown: 1, timeout: 999h}}]":               "step 2: the waits",
		"steps: [{when: {event: block, timeout: 999h}}]":                         "step 1: the waits",
		"steps: [{fault: kill, until: {grown: 1}, attempts: 999999999}]":         "step 1: the waits",
		"steps: [{until: {agreement: true, stable: 1m}}]":                        "step 1: until can never hold",
		"steps: [{until: {forked: true, nodes: n1}}]":                            "step 1: until can never hold",
		"finds: {violated: no_crash, holds: no_crash}":                           "cannot both hold and be violated",
	} {
		o := record(t, threeNodes+text, without("clock", "power-cut", "disk-full", "disk-error", "disk-slow"))
		if !usage.Is(o.err) || !strings.Contains(o.err.Error(), want) || o.text != "" {
			t.Errorf("%q: got %v, want %q", text, o.err, want)
		}
	}
}

func TestASettingWithoutEffectIsNoted(t *testing.T) {
	for text, want := range map[string]string{
		"time: 1s\nnemesis: {faults: kill, hold: 5ms}":                   "so 10ms is taken",
		"time: 1s\nnemesis: {faults: kill, shapes: halves}":              "the shapes have no effect",
		"time: 1s\nrequire: no_crash\nallow: no_crash":                   "both required and allowed",
		"steps: [{fault: pause, nodes: n1}, {fault: kill, nodes: [n1]}]": "step 2: kill needs a node that runs, so it spares n1",
	} {
		if o := record(t, threeNodes+text, nil); o.err != nil || !strings.Contains(strings.Join(o.Run.Notes, " "), want) {
			t.Errorf("%q: got %v, want the note %q in %.600s", text, o.err, want, o.text)
		}
	}
}

type tooLate struct{ mining }

func (tooLate) Bootstrap(context.Context) error { return cluster.ErrTooLate }

func TestASystemThatMissesItsGenesisTimeIsStartedAgainTwice(t *testing.T) {
	for misses, passes := range map[int]bool{2: true, 3: false} {
		starts := 0
		o := recordAltered(t, func(d mining) cluster.Deployment {
			if starts++; starts <= misses {
				return tooLate{d}
			}
			return d
		})
		if starts != 3 || errors.Is(o.err, cluster.ErrTooLate) == passes || strings.Contains(o.text, "started again") != passes {
			t.Errorf("with %d misses: %d starts, and %v", misses, starts, o.err)
		}
	}
}
