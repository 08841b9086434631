package virtual

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

func TestTheOutcomeComesBackWhole(t *testing.T) {
	for bug, want := range map[string]int{"none": runner.ExitPass, "commit-twice": runner.ExitViolation, "unheard-of": runner.ExitUsage} {
		began := time.Now()
		o := Run(t.Context(), scenario.Scenario{System: "ref-prodigal", Options: map[string]string{"bug": bug}}, runner.Options{Dir: t.TempDir()})
		if o.ExitCode() != want {
			t.Fatalf("bug=%s: exit %d: %s", bug, o.ExitCode(), o.Reason())
		}
		if want == runner.ExitUsage {
			continue
		}
		stored, err := runner.Load(o.Dir)
		if err != nil || stored.Counts != o.Counts || o.Run.Started.Before(began) || !o.Reported ||
			!slices.ContainsFunc(o.Run.Notes, func(note string) bool { return strings.Contains(note, "virtual") }) {
			t.Errorf("bug=%s: %v; %+v", bug, err, o.Run)
		}
	}
}

func TestAnInterruptedRunCannotPass(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
	defer cancel()
	o := Run(ctx, scenario.Scenario{System: "ref-prodigal", Time: 10 * time.Hour, Workload: workload.Mix{Rate: 50}}, runner.Options{Dir: t.TempDir()})
	if !o.Interrupted || o.ExitCode() != runner.ExitInconclusive {
		t.Errorf("exit %d: %s", o.ExitCode(), o.Reason())
	}
}

// BenchmarkRestarts shows how the cost of a run grows with its steps: the time for each should stay level.
func BenchmarkRestarts(b *testing.B) {
	for _, steps := range []int{200, 2000} {
		b.Run(fmt.Sprint(steps), func(b *testing.B) {
			s, err := scenario.Parse([]byte("system: ref-prodigal\nnodes: 3\nno_probe: true\nworkload: {rate: 10, kind: double-spend}\nsteps:\n" +
				strings.Repeat("  - {when: block, fault: power-cut, target: trigger, for: 50ms, after: 50ms}\n", steps)))
			if err != nil {
				b.Fatal(err)
			}
			for b.Loop() {
				if o := Run(b.Context(), s, runner.Options{Dir: b.TempDir()}); o.ExitCode() != runner.ExitPass {
					b.Fatal(o.Reason())
				}
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*steps), "µs/step")
		})
	}
}
