package calibration

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestEachRareBugIsCaughtUnderItsScript(t *testing.T) {
	for name := range scripts {
		if !slices.ContainsFunc(bugs.Rare, func(bug bugs.Bug) bool { return bug.Name == name }) {
			t.Errorf("the script %s has no bug", name)
		}
	}
	for _, bug := range bugs.Rare {
		t.Run(bug.Name, func(t *testing.T) {
			t.Parallel()
			script, ok := scripts[bug.Name]
			if !ok {
				t.Fatal("the bug has no script")
			}
			t.Run("planted", func(t *testing.T) {
				everySeed(t, script.scenario(t, hostOf(bug), bug.Name), func(r runner.Outcome) bool {
					return r.ExitCode() == runner.ExitViolation && slices.Contains(r.Broken(*r.Verdict.Claim), bug.Property)
				})
			})
			t.Run("correct", func(t *testing.T) {
				everySeed(t, script.scenario(t, hostOf(bug), "none"), func(r runner.Outcome) bool {
					return r.ExitCode() == runner.ExitPass && (script.holds == "" || r.Properties[script.holds].Status == checker.Holds)
				})
			})
		})
	}
}

// everySeed allows no miss, since a script repeats its trigger until one is very unlikely.
func everySeed(t *testing.T, s scenario.Scenario, right func(runner.Outcome) bool) {
	hits := 0
	eachSeed(t, s, func(seed int64, r runner.Outcome) bool {
		if !right(r) {
			t.Errorf("seed %d: exit %d: %s", seed, r.ExitCode(), r.Reason())
			return false
		}
		hits++
		return true
	})
	t.Logf("judged right: %d of %d", hits, *seeds)
}

func (c script) scenario(t *testing.T, system, bug string) scenario.Scenario {
	s := parse(t, system, c.setup+strings.Repeat(c.round+",", c.rounds))
	s.Nodes, s.Workload, s.Recovery = c.nodes, c.load, recovery/2
	s.Time = time.Second // the script decides the length
	s.Options = map[string]string{"bug": bug, "block": c.block}
	if c.merits != "" {
		s.Options["merits"] = c.merits
	}
	return s
}
