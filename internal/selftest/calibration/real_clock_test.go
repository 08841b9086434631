package calibration

import (
	"slices"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// On the virtual clock the harness takes no time, so it wins every race with a node. These runs show that it still sees a
// defect that lasts only moments, and blames no correct node, when time passes.
func TestASampleOnTheRealClock(t *testing.T) {
	if testing.Short() {
		t.Skip("takes real time")
	}
	oneKill := system("ref-prodigal", "bug=forget-store")
	oneKill.Steps = []nemesis.Step{{After: time.Second, Fault: nemesis.Fault{Kind: nemesis.Kill}, For: 400 * time.Millisecond}}
	powerCuts := under(system("ref-prodigal", "bug=ack-before-sync"), nemesis.PowerCut)
	powerCuts.Nemesis.Targets = []string{"all"}
	for name, row := range map[string]struct {
		scenario scenario.Scenario
		// broken is empty for a correct system.
		broken checker.PropertyName
	}{
		"forget-store":    {oneKill, checker.DurableReads},
		"ack-before-sync": {powerCuts, checker.DurableReads},
		"stale-read":      {under(system("ref-prodigal", "bug=stale-read"), nemesis.Partition), checker.LocalMonotonicRead},
		"double-token":    {under(system("ref-frugal", "bug=double-token"), nemesis.Partition), checker.StrongPrefix},
		"prodigal":        {under(system("ref-prodigal"), nemesis.Partition, nemesis.Kill, nemesis.Delay), ""},
		"frugal":          {under(system("ref-frugal"), nemesis.Partition, nemesis.Kill, nemesis.PowerCut), ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			right := 0
			for seed := *first; seed < *first+int64(*seeds); seed++ {
				s := row.scenario
				s.Seed = &seed
				switch r := runner.Scratch(t.Context(), s, runner.Options{}); {
				case r.Err != nil, row.broken == "" && r.Violated():
					t.Errorf("seed %d: %s", seed, r.Reason())
				case row.broken == "" && r.ExitCode() == runner.ExitPass, slices.Contains(r.Broken(*r.Verdict.Claim), row.broken):
					right++
				default:
					t.Logf("seed %d: %s", seed, r.Reason())
				}
			}
			enough(t, "judged right", right)
		})
	}
}
