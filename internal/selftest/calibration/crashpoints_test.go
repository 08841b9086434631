package calibration

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestACrashLandsAtItsPoint(t *testing.T) {
	const (
		system = "ref-prodigal, options: {bug: split-write}, recovery: 3s"
		atWork = "{when: {event: disk, nodes: n2, timeout: 5s, points: [remove other, %]}, fault: kill, for: 100ms}"
		start  = "{fault: stop, nodes: n2, for: 1s}, " + atWork
	)
	for _, c := range []struct {
		steps, point string
		want         int
	}{
		{atWork, "write blocks.jsonl after write", runner.ExitViolation},
		{atWork, "sync blocks.jsonl after write", runner.ExitPass},
		{start, "truncate blocks.jsonl", runner.ExitPass},
		{atWork, "truncate blocks.jsonl", runner.ExitInconclusive},
		{atWork, "write 000001.log", runner.ExitUsage},
	} {
		var o runner.Outcome
		dir := t.TempDir()
		synctest.Test(t, func(t *testing.T) {
			o = runner.Run(t.Context(), parse(t, system, strings.Replace(c.steps, "%", c.point, 1)), runner.Options{Dir: dir, Virtual: true})
		})
		if o.ExitCode() != c.want {
			t.Errorf("%s: exit %d: %s", c.point, o.ExitCode(), o.Reason())
		} else if c.want > runner.ExitViolation {
			continue
		}
		stored, err := scenario.Load(filepath.Join(dir, runner.ScenarioFile))
		if err != nil || !slices.Equal(stored.Steps[len(stored.Steps)-1].When.Points, []string{c.point}) ||
			!slices.ContainsFunc(o.Faults, func(e checker.Episode) bool { return e.Nodes[0] == "n2" && strings.Contains(e.Evidence, c.point) }) {
			t.Errorf("%s is not in the stored steps, or in the evidence: %v, %+v", c.point, err, o.Faults)
		}
	}
}

func TestAnOptionalPointIsNotAwaitedAtANodeThatHasCrashed(t *testing.T) {
	const steps = `{when: {event: disk, nodes: n2, points: [write blocks.jsonl after write]}, fault: kill, for: 100ms},
		{when: {event: disk, nodes: n2, timeout: 2m, points: [remove other]}, fault: kill, optional: true}`
	var o runner.Outcome
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		o = runner.Run(t.Context(), parse(t, "ref-prodigal, options: {bug: split-write}, recovery: 3s", steps), runner.Options{Dir: dir, Virtual: true})
	})
	if !o.Violated() || o.Properties[checker.NoCrash].Status != checker.Violated || o.Duration.Minutes() > 1 {
		t.Errorf("after %s of simulated time: %s", o.Duration, o.Reason())
	}
}
