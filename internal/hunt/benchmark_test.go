package hunt

import (
	"flag"
	"io"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

var (
	trials   = flag.Int("trials", 10, "hunts for each bug and each way")
	first    = flag.Int64("first", 1, "seed of the first trial")
	mostRuns = flag.Int("most-runs", 400, "runs after which a trial gives up")
)

// reference has the load and the recovery time of the calibration.
func reference(system, bug string, seed int64) scenario.Scenario {
	return scenario.Scenario{
		System: system, Runtime: "embedded", Options: map[string]string{"bug": bug}, Seed: &seed,
		Workload: workload.Mix{Rate: 60}, Recovery: 4 * time.Second,
		Nemesis: &nemesis.Random{Faults: []nemesis.Kind{nemesis.All, nemesis.Hardware}},
	}
}

func median(efforts []findings.Effort, of func(findings.Effort) float64) float64 {
	var values []float64
	for _, e := range efforts {
		values = append(values, of(e))
	}
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}

func simulated(e findings.Effort) float64 { return e.Tested.Seconds() }

func wall(e findings.Effort) float64 { return e.Spent.Seconds() }

// timeToFind makes the trials of one bug, each on a core of its own. A trial that gives up
// counts with the time that it had, which flatters it.
func timeToFind(b *testing.B, bug bugs.Bug, blind bool) (efforts []findings.Effort) {
	system := "ref-prodigal"
	if bug.Needs == refnode.ByRaft {
		system = "ref-frugal"
	}
	hunts := make([]*findings.Hunt, *trials)
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range hunts {
		dir := b.TempDir()
		group.Go(func() (err error) {
			hunts[i], err = Run(b.Context(), reference(system, bug.Name, *first+int64(i)), Options{
				Dir: dir, Runs: *mostRuns, Parallel: 1, UntilFinding: true, Blind: blind, Progress: io.Discard, Summary: io.Discard,
			})
			return err
		})
	}
	if err := group.Wait(); err != nil {
		b.Fatal(err)
	}
	var found, runs float64
	for _, h := range hunts {
		for _, failure := range h.Failures {
			b.Logf("seed %d: the harness failed: %s", h.Seed, failure.Reason)
		}
		efforts, runs = append(efforts, h.Effort), runs+float64(h.Runs)
		for _, f := range h.Findings {
			found++
			// fresh-leader may make a rival block that no read shows.
			if !slices.Contains(f.Broken, bug.Property) && len(f.Broken) > 0 {
				b.Logf("seed %d found it by another property: %s", h.Seed, f.Signature)
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(found, "found")
	b.ReportMetric(100*found/runs, "%-of-runs")
	b.ReportMetric(median(efforts, func(e findings.Effort) float64 { return float64(e.Runs) }), "runs")
	b.ReportMetric(median(efforts, simulated), "simulated-s")
	b.ReportMetric(median(efforts, wall), "wall-s")
	return efforts
}

// BenchmarkTimeToFind gives each rare bug to hunts and to random faults. For each half
// of the bugs it then compares the medians of all their trials.
func BenchmarkTimeToFind(b *testing.B) {
	halves := [][]bugs.Bug{bugs.Tuning, bugs.HeldOut}
	for i, half := range []string{"tuning", "held-out"} {
		var hunts, random []findings.Effort
		for _, bug := range halves[i] {
			b.Run(half+"/"+bug.Name+"/hunt", func(b *testing.B) { hunts = append(hunts, timeToFind(b, bug, false)...) })
			b.Run(half+"/"+bug.Name+"/random", func(b *testing.B) { random = append(random, timeToFind(b, bug, true)...) })
		}
		if len(hunts) == 0 || len(hunts) != len(random) {
			continue // -bench chose only some
		}
		b.Run(half+"/all", func(b *testing.B) {
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(hunts, simulated), "hunt-simulated-s")
			b.ReportMetric(median(random, simulated), "random-simulated-s")
			b.ReportMetric(median(hunts, simulated)/median(random, simulated), "simulated-ratio")
			b.ReportMetric(median(hunts, wall)/median(random, wall), "wall-ratio")
		})
	}
}
