package calibration

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

var (
	seeds = flag.Int("seeds", 3, "runs for each row; 100 makes the documented table")
	first = flag.Int64("first", 1, "first seed")
	keep  = flag.String("keep", "", "folder for the runs that went wrong")
)

// mix is light, as the cost of a virtual run is its operations, and rich in
// invalid appends, so that even a short run has some.
var mix = workload.Mix{Rate: 60, Invalid: new(0.2)}

// recovery is short, since a broken node uses all of it. Correct nodes get no more.
const recovery = 4 * time.Second

// others are the faults of "all" but partition, which every run has, and wipe, after
// which a correct node does lose what it showed.
var others = []nemesis.Kind{
	nemesis.Kill, nemesis.Loss, nemesis.MessageDrop, nemesis.Pause, nemesis.Delay, nemesis.MessageReorder,
	nemesis.Stop, nemesis.Reset, nemesis.MessageDuplicate, nemesis.MessageDelay, nemesis.MessageDropOne,
}

func system(name string, settings ...string) scenario.Scenario {
	s := scenario.Scenario{System: name, Runtime: "embedded", Options: cluster.Options{}, Workload: mix, Recovery: recovery}
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		s.Options[name] = value
	}
	return s
}

func under(s scenario.Scenario, faults ...nemesis.Kind) scenario.Scenario {
	s.Nemesis = &nemesis.Random{Faults: faults}
	return s
}

// thorough has no wipe, like the other runs.
func thorough(s scenario.Scenario) scenario.Scenario {
	s.Profile = scenario.Thorough
	return under(s, append([]nemesis.Kind{nemesis.Partition}, others...)...)
}

func soaking(s scenario.Scenario) scenario.Scenario {
	s.Profile, s.Time, s.Nemesis = scenario.Soak, 20*time.Second, &nemesis.Random{}
	return s
}

func upgrading(s scenario.Scenario) scenario.Scenario {
	s.UpgradeTo = refnode.Newest
	return s
}

func replacing(s scenario.Scenario) scenario.Scenario {
	return under(s, nemesis.Membership, nemesis.Partition, nemesis.Kill)
}

func calling(s scenario.Scenario) scenario.Scenario {
	s.Workload.Kind = workload.Bank + "," + workload.Contract
	return s
}

// calm leaves out every fault, and the fork probe, which is one.
func calm(s scenario.Scenario, nodes int) scenario.Scenario {
	s.Nodes, s.NoProbe = nodes, true
	return under(s, "none")
}

// eachSeed runs a scenario on every seed. Without faults of its own, a run
// gets partitions and two other kinds of fault, in turn. see says if the run went right.
func eachSeed(t *testing.T, s scenario.Scenario, see func(seed int64, r runner.Outcome) bool) {
	for seed := *first; seed < *first+int64(*seeds); seed++ {
		s := s
		s.Seed = &seed
		if s.Nemesis == nil && s.Steps == nil {
			n := uint64(len(others))
			i, gap := uint64(seed)%n, 1+uint64(seed)/n%(n-1)
			s = under(s, nemesis.Partition, others[i], others[(i+gap)%n])
		}
		// The folder of a run that went right is not kept.
		dir := filepath.Join(cmp.Or(*keep, t.TempDir()), fmt.Sprintf("%s-%d", strings.ReplaceAll(t.Name(), "/", "-"), seed))
		var outcome runner.Outcome
		synctest.Test(t, func(t *testing.T) { outcome = runner.Run(t.Context(), s, runner.Options{Dir: dir, Virtual: true}) })
		if outcome.Err != nil {
			t.Errorf("seed %d: %v", seed, outcome.Err)
		} else if see(seed, outcome) {
			if err := os.RemoveAll(dir); err != nil {
				t.Error(err)
			}
		}
	}
}

// enough wants 95 of 100. Runs of one seed differ in how goroutines interleave,
// so a slice too small to have 5% is allowed one miss.
func enough(t *testing.T, what string, hits int) {
	t.Logf("%s: %d of %d", what, hits, *seeds)
	if hits == 0 || *seeds-hits > max(1, *seeds/20) {
		t.Errorf("%s on too few seeds", what)
	}
}

func TestCorrectNodesRaiseNoFalseAlarm(t *testing.T) {
	const frugal, prodigal = checker.Frugal, checker.Prodigal
	for _, row := range []struct {
		name      string
		scenario  scenario.Scenario
		criterion checker.Criterion
		kind      checker.OracleKind
		k         int
	}{
		{"longest", system("ref-prodigal"), checker.EC, prodigal, 0},
		{"heaviest", system("ref-prodigal", "select=heaviest"), checker.EC, prodigal, 0},
		{"ghost", system("ref-prodigal", "select=ghost"), checker.EC, prodigal, 0},
		{"k1", system("ref-frugal"), checker.SC, frugal, 1},
		{"k2", system("ref-frugal", "k=2"), checker.EC, frugal, 2},
		{"k3", system("ref-frugal", "k=3"), checker.EC, frugal, 3},
		{"all-traffic-prodigal", system("ref-prodigal", "probe=all", "dips=on"), checker.EC, prodigal, 0},
		{"all-traffic-k1", system("ref-frugal", "probe=all"), checker.SC, frugal, 1},
		{"peercensus", system("model-peercensus"), checker.SC, frugal, 1},
		{"redbelly", system("model-redbelly"), checker.SC, frugal, 1},
		{"byzcoin-synchronous", calm(system("model-byzcoin", "delta=80ms"), 5), checker.SC, frugal, 1},
		{"hardware-prodigal", failing(system("ref-prodigal")), checker.EC, prodigal, 0},
		{"hardware-k1", failing(system("ref-frugal")), checker.SC, frugal, 1},
		{"thorough-prodigal", thorough(system("ref-prodigal")), checker.EC, prodigal, 0},
		{"thorough-k1", thorough(system("ref-frugal")), checker.SC, frugal, 1},
		{"soak-prodigal", soaking(system("ref-prodigal")), checker.EC, prodigal, 0},
		{"soak-k1", soaking(system("ref-frugal")), checker.SC, frugal, 1},
		{"upgrade-prodigal", upgrading(system("ref-prodigal")), checker.EC, prodigal, 0},
		{"upgrade-k1", upgrading(system("ref-frugal")), checker.SC, frugal, 1},
		{"members-prodigal", replacing(system("ref-prodigal")), checker.EC, prodigal, 0},
		{"members-k1", replacing(system("ref-frugal")), checker.SC, frugal, 1},
		{"upgrade-and-members-k1", upgrading(replacing(system("ref-frugal"))), checker.SC, frugal, 1},
		{"application-prodigal", calling(system("ref-prodigal")), checker.EC, prodigal, 0},
		{"application-ghost", calling(system("ref-prodigal", "select=ghost")), checker.EC, prodigal, 0},
		{"application-k1", calling(system("ref-frugal")), checker.SC, frugal, 1},
		{"application-k2", calling(system("ref-frugal", "k=2")), checker.EC, frugal, 2},
		{"application-hardware", calling(failing(system("ref-prodigal"))), checker.EC, prodigal, 0},
		{"one-node", calm(system("ref-prodigal"), 1), checker.SC, frugal, 1},
	} {
		t.Run(row.name, func(t *testing.T) {
			t.Parallel()
			// Reads are local, so only a single node is linearizable.
			mayBreak := map[checker.PropertyName]bool{
				checker.StrongPrefix: row.criterion == checker.EC, checker.NoDoubleSpend: row.criterion == checker.EC,
				checker.Linearizable: row.scenario.Nodes != 1,
			}
			alarms, placed := 0, 0
			eachSeed(t, row.scenario, func(seed int64, r runner.Outcome) bool {
				alarm := falseAlarm(r, mayBreak, row.k)
				if alarm != "" {
					alarms++
					t.Errorf("seed %d: %s", seed, alarm)
				}
				right := r.Verdict.Outcome == checker.Pass && r.Criterion == row.criterion && r.Oracle.Kind == row.kind &&
					(row.k == 0 || r.Oracle.K == row.k) && r.Oracle.Measured != row.scenario.NoProbe
				if right {
					placed++
				} else {
					t.Logf("seed %d: placed as %s, %+v: %s", seed, r.Criterion, r.Oracle, r.Verdict.Reason)
				}
				return right && alarm == ""
			})
			t.Logf("false alarms: %d of %d", alarms, *seeds)
			enough(t, "placed in the right class", placed)
		})
	}
}

// falseAlarm describes anything in a result that blames a correct system. Zero k is no bound.
func falseAlarm(r runner.Outcome, mayBreak map[checker.PropertyName]bool, k int) string {
	for _, name := range checker.PropertyNames() {
		if p := r.Properties[name]; p.Status == checker.Violated && !mayBreak[name] {
			return fmt.Sprintf("%s: %s", name, p.Witnesses[0].Text)
		}
	}
	switch {
	case r.Verdict.Outcome == checker.Violation:
		return r.Verdict.Reason
	case k > 0 && r.Oracle.K > k:
		return fmt.Sprintf("block %s has %d children", r.Oracle.Block, r.Oracle.K)
	case len(r.Findings) > 0:
		return fmt.Sprintf("note: %+v", r.Findings[0])
	}
	return ""
}

func hostOf(bug bugs.Bug) string {
	if bug.Needs == refnode.ByRaft {
		return "ref-frugal"
	}
	return "ref-prodigal"
}

// tooWide stands in place of a property for a defect that must put k above the claim.
const tooWide = "k"

func TestDefectsAreCaught(t *testing.T) {
	type row struct {
		name     string
		scenario scenario.Scenario
		property checker.PropertyName
	}
	oneNode := calm(system("ref-prodigal", "bug=stale-read"), 1)
	oneNode.Require = []string{"linearizable"}
	young := calm(system("ref-prodigal", "bug=never-switch", "block=500ms", "delta=60ms"), 5)
	young.Time = 500 * time.Millisecond
	// A partition of all traffic leaves one side without a leader, and so without a block for its payment.
	rivals := spending(system("ref-frugal", "bug=double-token"))
	rivals.Steps = []nemesis.Step{{Fault: nemesis.Fault{Kind: nemesis.Partition, Shape: nemesis.Apart, Channel: "gossip"}, For: 4 * time.Second}}
	waiting := system("ref-prodigal", "bug=stall-after-heal")
	waiting.Steps = []nemesis.Step{
		{Fault: nemesis.Fault{Kind: nemesis.Partition, Shape: nemesis.Apart}, For: time.Second},
		{Until: &nemesis.Condition{Grown: 100, Timeout: 2 * time.Second}},
		{Fault: nemesis.Fault{Kind: nemesis.Kill, Target: "all"}, For: time.Second},
	}
	rows := []row{
		{"stale-read-one-node", oneNode, checker.Linearizable},
		{"stale-read-with-dips", under(system("ref-prodigal", "bug=stale-read", "dips=on"), nemesis.Partition), checker.LocalMonotonicRead},
		{"double-token-k2", under(system("ref-frugal", "bug=double-token", "k=2"), nemesis.Partition), tooWide},
		{"double-token-double-spend", rivals, checker.NoDoubleSpend},
		{"never-switch-young-split", young, checker.EventualPrefix},
		{"halt-while-a-step-waits", waiting, checker.EverGrowingTree},
		{"need-all-on-raft", under(system("ref-frugal", "bug=need-all"), nemesis.Partition), checker.ToleratesFaults},
		{"byzcoin-partitioned", under(system("model-byzcoin"), nemesis.Partition), checker.StrongPrefix},
	}
	for _, bug := range bugs.Common {
		s := under(system(hostOf(bug), "bug="+bug.Name), nemesis.Partition)
		switch bug.Name {
		case "forget-store", "exit-on-restart", "mute-on-restart":
			s = under(s, nemesis.Kill)
		case "accept-both-spends":
			s = spending(s)
		case "ack-before-sync":
			s = under(s, nemesis.PowerCut)
			s.Nemesis.Targets = []string{"all"}
		case "torn-record":
			s = torn(under(s, nemesis.PowerCut))
		case "stick-until-restart":
			s = under(s, nemesis.Partition, nemesis.Kill)
			s.Profile = scenario.Thorough
		case "panic-on-stop":
			s = under(s, nemesis.Stop)
		case "slow-after-heal":
			s.Require, s.Recovery = []string{"keeps_pace"}, 15*time.Second
		case "leak-sockets":
			s = soaking(s)
		case "leak-memory": // the embedded runtime cannot see it, so adapters/ref tests it in containers
			continue
		case "reject-old-store", "ignore-old-peers", "fork-from-old":
			s = upgrading(s)
		case "never-catch-up", "old-quorum":
			s = under(s, nemesis.Membership)
		case "apply-twice", "index-gap":
			s = under(s, nemesis.Kill)
			s.Workload.Kind = workload.Bank
		case "no-rollback", "own-order", "stale-logs":
			s.Workload.Kind = workload.Bank
		case "trust-clock":
			s = under(s, nemesis.Clock)
		case "slow-rejoin":
			s = under(s, nemesis.Kill)
			s.Recovery = 7 * time.Second
		case "no-quorum": // by the probe alone, as real systems get it
			s.Options["probe"], s.Nemesis, s.Steps = "all", nil, []nemesis.Step{{For: time.Second}}
		}
		rows = append(rows, row{bug.Name, s, bug.Property})
	}
	for _, name := range checker.PropertyNames() {
		if !slices.ContainsFunc(rows, func(r row) bool { return r.property == name }) {
			t.Errorf("no planted bug breaks %s", name)
		}
	}
	for _, row := range rows {
		t.Run(row.name, func(t *testing.T) {
			t.Parallel()
			caught := 0
			eachSeed(t, row.scenario, func(seed int64, r runner.Outcome) bool {
				claim := *r.Verdict.Claim
				named := slices.Contains(r.Broken(claim), row.property) || row.property == tooWide && r.TooWide(claim)
				if code := r.ExitCode(); code != 1 || !named {
					t.Logf("seed %d: exit %d: %s", seed, code, r.Verdict.Reason)
					return false
				}
				caught++
				return true
			})
			enough(t, "exit 1 for "+string(row.property), caught)
		})
	}
}
