package ref_test

import (
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

// One run with k = 2 uses all of the node: gossip, Raft, forks and the store.
func TestFrugalOnDocker(t *testing.T) {
	r := livetest.Run(t, scenario.Scenario{
		System: "ref-frugal", Runtime: "docker", Nodes: 3, Options: map[string]string{"k": "2"}, Time: 3 * time.Second,
		Nemesis: &nemesis.Random{Faults: []nemesis.Kind{nemesis.Partition, nemesis.Kill}},
	}).Result
	if r.Criterion != checker.EC || r.Oracle.Kind != checker.Frugal || r.Oracle.K != 2 {
		t.Errorf("placed as %s, %+v", r.Criterion, r.Oracle)
	}
	for _, name := range []checker.PropertyName{checker.DurableReads, checker.UpdateAgreement, checker.NoLostAppend} {
		if p := r.Properties[name]; p.Status != checker.Holds {
			t.Errorf("%s: %+v", name, p)
		}
	}
}

func TestHardwareFaultsOnDocker(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{
		System: "ref-frugal", Runtime: "docker", Nodes: 3, Time: 6 * time.Second, Workload: workload.Mix{Kind: workload.DoubleSpend},
		Nemesis: &nemesis.Random{Faults: []nemesis.Kind{nemesis.Hardware}, Targets: []string{"majority"}, Torn: true},
	})
	if o.ExitCode() != 0 || o.Criterion != checker.SC || o.Properties[checker.NoDoubleSpend].Status != checker.Holds {
		t.Errorf("%s; %+v", o.Reason(), o.Faults)
	}
}

// The node is this test binary, which must have linked the bugs too.
func TestAPlantedBugShowsOnDocker(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{
		System: "ref-prodigal", Runtime: "docker", Nodes: 2, Options: map[string]string{"bug": "invent-tag"}, Time: time.Second,
		NoProbe: true, Nemesis: &nemesis.Random{Faults: []nemesis.Kind{nemesis.None}},
	})
	if o.ExitCode() != 1 || o.Properties[checker.BlockValidity].Status != checker.Violated {
		t.Errorf("exit %d: %s", o.ExitCode(), o.Reason())
	}
}

func TestALeakOfMemoryShowsOnDocker(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{
		System: "ref-prodigal", Runtime: "docker", Nodes: 2, Options: map[string]string{"bug": "leak-memory"},
		Require: []string{"bounded_resources"}, NoProbe: true, Workload: workload.Mix{Rate: 60},
		Steps: []nemesis.Step{{After: 6 * time.Second, Fault: nemesis.Fault{Kind: nemesis.Partition}, For: time.Second}, {For: 12 * time.Second}},
	})
	leak := o.Properties[checker.BoundedResources]
	if o.ExitCode() != 1 || len(leak.Witnesses) != 1 || leak.Witnesses[0].Kind != "memory leak" || leak.Witnesses[0].Nodes[0] != "n2" {
		t.Errorf("exit %d: %s; %+v", o.ExitCode(), o.Reason(), leak)
	}
	if sound := o.Figures.Nodes[0].Peak; sound == nil || sound.Memory == 0 || sound.Files == 0 || sound.Threads == 0 || sound.Disk == 0 || sound.CPU == 0 {
		t.Errorf("n1 used %+v", sound)
	}
}

func TestAPanicWhileStoppingShowsOnDocker(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{
		System: "ref-prodigal", Runtime: "docker", Nodes: 2, Options: map[string]string{"bug": "panic-on-stop"}, NoProbe: true,
		Steps: []nemesis.Step{{Fault: nemesis.Fault{Kind: nemesis.Stop, Nodes: []string{"n2"}}, For: 100 * time.Millisecond}},
	})
	for _, name := range []checker.PropertyName{checker.NoCrash, checker.CleanLogs} {
		if p := o.Properties[name]; p.Status != checker.Violated || !strings.Contains(p.Witnesses[0].Text, "panic: a planted bug") {
			t.Errorf("%s: %+v", name, p)
		}
	}
}
