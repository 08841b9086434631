package calibration

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

func spending(s scenario.Scenario) scenario.Scenario {
	s.Workload.Kind = workload.DoubleSpend
	return s
}

func torn(s scenario.Scenario, targets ...string) scenario.Scenario {
	s.Nemesis.Torn, s.Nemesis.Targets = true, targets
	return s
}

// failing has every fault on hardware inside partitions, on any number of nodes, and double spends.
func failing(s scenario.Scenario) scenario.Scenario {
	s.Time = 6 * time.Second
	return torn(under(spending(s), nemesis.Partition, nemesis.Hardware), "one", "minority", "majority", "all")
}

func onDisks(kind nemesis.Kind) []nemesis.Step {
	return []nemesis.Step{{After: time.Second, Fault: nemesis.Fault{Kind: kind, Target: "all"}, For: 6 * time.Second}}
}

func TestANodeMayExitWhileItsDiskFailsButMustComeBack(t *testing.T) {
	for _, kind := range []nemesis.Kind{nemesis.DiskFull, nemesis.DiskError} {
		s := system("ref-prodigal")
		s.Steps = onDisks(kind)
		r := run(t, s)
		if r.ExitCode() != 0 || r.Counts.FaultsConfirmed != 1 || r.Counts.Faults != 1 || r.Figures.Nodes[0].Restarts != 1 ||
			!strings.Contains(r.Faults[0].EndEvidence, "n1 exited with status 1") {
			t.Errorf("%s: %s; %+v", kind, r.Reason(), r.Faults)
		}
		s.Options["bug"] = "exit-on-restart"
		if r := run(t, s); !slices.Contains(r.Broken(*r.Verdict.Claim), checker.NoCrash) {
			t.Errorf("%s: a node that does not come back gave: %s", kind, r.Reason())
		}
	}
}

func TestADiskFaultThatFailedNoCallExcusesNoCrash(t *testing.T) {
	s := system("ref-prodigal", "bug=panic", "merits=0,0,0,0,1", "block=1m")
	s.Steps = []nemesis.Step{
		{Fault: nemesis.Fault{Kind: nemesis.DiskFull, Nodes: []string{"n1"}}},
		{Until: &nemesis.Condition{Agreement: true, Stable: time.Second}},
		{Fault: nemesis.Fault{Kind: nemesis.Partition, Shape: nemesis.Apart}, For: time.Second},
		{After: time.Second, Heal: true},
	}
	if r := run(t, s); r.Properties[checker.NoCrash].Status != checker.Violated {
		t.Errorf("got %s; %+v", r.Reason(), r.Faults)
	}
}

func TestADoubleSpendNeedsAFork(t *testing.T) {
	split := []nemesis.Step{{After: time.Second, Fault: nemesis.Fault{Kind: nemesis.Partition}, For: 3 * time.Second}}
	for name, succeeds := range map[string]bool{"ref-prodigal": true, "ref-frugal": false} {
		s := spending(system(name))
		s.Steps = split
		r := run(t, s)
		d := r.Figures.DoubleSpends
		if r.ExitCode() != 0 || d.Decided == 0 || d.Confirmations > 0 != succeeds || r.Verdict.Claim.Needs(checker.NoDoubleSpend) == succeeds {
			t.Errorf("%s: %s; %+v", name, r.Reason(), d)
		}
	}
}

// The planted bug leaves a failed write unnoticed, so the node runs on with half a record.
func TestANodeThatRunsOnIsRestartedOnlyIfAsked(t *testing.T) {
	for restart, want := range map[bool]int{true: 1, false: 0} {
		s := system("ref-prodigal", "bug=torn-record", "merits=0,0,0,0,1", "block=1m")
		s.Steps = onDisks(nemesis.DiskFull)
		s.Steps[0].Restart = restart
		if r := run(t, s); r.Figures.Nodes[0].Restarts < want || restart != (r.Properties[checker.NoCrash].Status == checker.Violated) {
			t.Errorf("restart: %t gave %s; %+v", restart, r.Reason(), r.Figures.Nodes[0])
		}
	}
}
