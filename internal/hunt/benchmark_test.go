package hunt

import (
	"flag"
	"io"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

var (
	runs  = flag.Int("runs", 100, "runs for each rare bug and each way")
	hunts = flag.Int("hunts", 3, "hunts for the narrow window")
)

// reference has the load and the recovery time of the calibration.
func reference(bug bugs.Bug, seed int64, faults ...nemesis.Kind) scenario.Scenario {
	system := "ref-prodigal"
	if bug.Needs == refnode.ByRaft {
		system = "ref-frugal"
	}
	return scenario.Scenario{
		System: system, Runtime: "embedded", Options: map[string]string{"bug": bug.Name}, Seed: &seed,
		Workload: workload.Mix{Rate: 60}, Recovery: 4 * time.Second, Nemesis: &nemesis.Random{Faults: faults},
	}
}

func hunted(tb testing.TB, s scenario.Scenario, options Options) *findings.Hunt {
	options.Dir, options.Progress, options.Summary = tb.TempDir(), io.Discard, io.Discard
	h, err := Run(tb.Context(), s, options)
	if err != nil {
		tb.Fatal(err)
	}
	for _, failure := range h.Failures {
		tb.Errorf("seed %d: the harness failed: %s", h.Seed, failure.Reason)
	}
	return h
}

func TestANarrowWindowIsFoundAtItsCrashPoint(t *testing.T) {
	const mostRuns = 30
	var found, took int
	for seed := range int64(*hunts) {
		h := hunted(t, reference(bugs.Window, seed), Options{Runs: mostRuns, UntilFinding: true})
		if slices.ContainsFunc(h.Findings, func(f *findings.Finding) bool { return slices.Contains(f.Broken, bugs.Window.Property) }) {
			found, took = found+1, max(took, h.Findings[0].First.Runs)
		}
	}
	if t.Logf("found in %d of %d hunts, after %d runs at most", found, *hunts, took); found*100 < *hunts*95 {
		t.Fail()
	}
	if h := hunted(t, reference(bugs.Window, 1), Options{Runs: 6, Blind: true}); len(h.Findings) > 0 {
		t.Errorf("random faults find it too: %s", h.Findings[0].Signature)
	}
}

// BenchmarkFinds gives each rare bug to a hunt and to random faults, and compares their finds per simulated hour. The
// counts are taken as Poisson, with half a find added to each, since some are zero.
func BenchmarkFinds(b *testing.B) {
	var logRatios, variance, count float64
	for _, bug := range bugs.Rare {
		b.Run(bug.Name, func(b *testing.B) {
			for way, sign := range map[string]float64{"hunt": 1, "random": -1} {
				h := hunted(b, reference(bug, 1, nemesis.All, nemesis.Hardware), Options{Runs: *runs, Blind: way == "random"})
				finds := float64(h.Violated) + 0.5
				logRatios, variance = logRatios+sign*math.Log(finds/h.Tested.Hours()), variance+1/finds
				b.ReportMetric(float64(h.Violated), way+"-finds")
				b.ReportMetric(h.Tested.Hours(), way+"-hours")
			}
			count++
			b.ReportMetric(0, "ns/op")
		})
	}
	b.Run("all", func(b *testing.B) {
		mean, margin := logRatios/count, 1.96*math.Sqrt(variance)/count
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(math.Exp(mean), "ratio")
		b.ReportMetric(math.Exp(mean-margin), "low")
		b.ReportMetric(math.Exp(mean+margin), "high")
	})
}
