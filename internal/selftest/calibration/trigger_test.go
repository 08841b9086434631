package calibration

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

func parse(t *testing.T, system, steps string) scenario.Scenario {
	t.Helper()
	s, err := scenario.Parse([]byte("{system: " + system + ", runtime: embedded, no_probe: true, seed: 1, steps: [" + steps + "]}"))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestAFaultFollowsItsEventAtThatNode(t *testing.T) {
	const thenPause = ", fault: pause, target: trigger, for: 300ms}"
	for event, c := range map[nemesis.Event]struct{ system, steps, node string }{
		nemesis.EventBlock:   {"ref-prodigal", "{when: {event: block, nodes: n4}", "n4"},
		nemesis.EventAck:     {"ref-frugal", "{when: {event: ack, nodes: n2}", "n2"},
		nemesis.EventLeader:  {"ref-frugal", "{after: 1s, fault: kill, target: leader}, {when: leader", ""},
		nemesis.EventReorg:   {"ref-prodigal", "{fault: partition, nodes: n3, for: 4s}, {when: {event: reorg, blocks: 5}", "n3"},
		nemesis.EventCatchUp: {"ref-prodigal, options: {merits: '1,1,0'}", "{fault: partition, nodes: n3, for: 4s}, {when: {event: catch-up, blocks: 9}", "n3"},
		nemesis.EventRestart: {"ref-frugal", "{fault: kill, nodes: n5, for: 1s}, {when: restart", "n5"},
		nemesis.EventLog:     {"ref-frugal", "{fault: kill, nodes: n2, for: 1s}, {when: {event: log, match: 'started with \\d+ blocks'}", "n2"},
	} {
		t.Run(string(event), func(t *testing.T) {
			var o runner.Outcome
			dir := t.TempDir()
			synctest.Test(t, func(t *testing.T) {
				o = runner.Run(t.Context(), parse(t, c.system, c.steps+thenPause), runner.Options{Dir: dir, Trace: true, Virtual: true})
			})
			trace, err := events.ReadTrace(filepath.Join(o.Dir, runner.TraceFile))
			at := slices.IndexFunc(trace, func(e events.Entry) bool { return e.Applied != nil && e.Applied.Kind == nemesis.Pause })
			if err != nil || o.ExitCode() != 0 || at < 0 {
				t.Fatalf("%v; %s", err, o.Reason())
			}
			pause := trace[at]
			victim := pause.Applied.Victims[0]
			if !slices.ContainsFunc(trace[:at], func(e events.Entry) bool {
				return e.Event == event && e.Node == victim && pause.Time-e.Time < 50*time.Millisecond
			}) || c.node != "" && victim != c.node {
				t.Errorf("the pause of %s at %s follows no such event there", victim, pause.Time)
			}
			stored, err := scenario.Load(filepath.Join(o.Dir, runner.ScenarioFile))
			if err != nil || !stored.Steps[len(stored.Steps)-1].AtTrigger() {
				t.Errorf("the stored scenario does not follow the event: %+v, %v", stored.Steps, err)
			}
		})
	}
}

func TestAnEventThatNeverComesCannotPassUnlessItIsOptional(t *testing.T) {
	for optional, want := range map[string]checker.Outcome{"false": checker.Inconclusive, "true": checker.Pass} {
		r := run(t, parse(t, "ref-frugal", "{fault: delay, for: 1s}, {when: {event: reorg, timeout: 1s}, fault: kill, for: 1s, optional: "+optional+"}"))
		if r.Verdict.Outcome != want || r.Counts.Faults != 1 {
			t.Errorf("optional: %s gave %d faults, and: %s", optional, r.Counts.Faults, r.Reason())
		}
	}
}

func TestBadTriggersAreRefused(t *testing.T) {
	for step, want := range map[string]string{
		"{when: fork}":                     "valid: block, ack",
		"{when: log}":                      "needs a match",
		"{when: {event: log, match: '('}}": "missing closing )",
		"{when: {event: ack, blocks: 2}}":  "only the events reorg and catch-up",
		"{when: {event: ack, nodes: n9}}":  "n9",
		"{when: leader}":                   "cannot name its leader",
		"{fault: kill, target: trigger}":   "needs `when:`",
	} {
		synctest.Test(t, func(t *testing.T) {
			o := runner.Scratch(t.Context(), parse(t, "ref-prodigal", step), runner.Options{Virtual: true})
			if o.ExitCode() != runner.ExitUsage || !strings.Contains(o.Reason(), want) {
				t.Errorf("%s: exit %d: %s", step, o.ExitCode(), o.Reason())
			}
		})
	}
}
