package calibration

import (
	"slices"
	"testing"

	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
)

func TestRandomFaultsSeldomFindTheRareBugs(t *testing.T) {
	for _, bug := range bugs.Rare {
		t.Run(bug.Name, func(t *testing.T) {
			t.Parallel()
			s := under(system(hostOf(bug), "bug="+bug.Name), nemesis.All, nemesis.Hardware)
			s.NoProbe = true
			found := 0
			eachSeed(t, s, func(seed int64, r runner.Outcome) bool {
				if r.Violated() {
					found++
					if !slices.Contains(r.Broken(*r.Verdict.Claim), bug.Property) {
						t.Logf("seed %d: %s", seed, r.Reason())
					}
				}
				return true
			})
			// A slice too small to have 5% may have some luck.
			if t.Logf("found in %d of %d", found, *seeds); found >= max(3, *seeds/20) {
				t.Error("the bug is not rare")
			}
		})
	}
}
