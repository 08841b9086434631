package classmap

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

// Problem is a reason why the campaign does not pass.
type Problem struct {
	// Outcome is Violated, Inconclusive or Harness.
	Outcome Outcome `json:"outcome"`
	Text    string  `json:"text"`
	// Run is the ID of the run at fault, if it is one run.
	Run string `json:"run,omitempty"`
}

// Judge places the systems, lists the problems and sets the exit code. With a
// baseline, which may be nil, what that already shows is excused.
func (m *Map) Judge(baseline *Map) {
	m.place()
	m.Baseline, m.Problems = baseline != nil, nil
	for i := range m.Runs {
		run := &m.Runs[i]
		if run.Excuse = m.excuse(*run, baseline); run.Excuse != "" {
			continue
		}
		if run.Outcome == Violated || run.Outcome == Inconclusive || run.Outcome == Harness {
			m.Problems = append(m.Problems, Problem{run.Outcome, fmt.Sprintf("%s (%s): %s", run.System, run.Title(), run.Reason), run.ID})
		} else if baseline != nil && run.Outcome == Skipped && run.Scenario != "" &&
			slices.ContainsFunc(baseline.Runs, func(old Run) bool { return old.Scenario == run.Scenario && old.Outcome.Judged() }) {
			m.problem(Harness, "%s ran in the baseline, and cannot now: %s", run.Scenario, run.Reason)
		}
	}
	for _, s := range m.Systems {
		m.judgeSystem(s, baseline)
		if baseline != nil && baseline.Tolerance > 0 {
			m.judgeCost(s.Name, baseline)
		}
	}
	m.judgeCoverage()

	m.ExitCode = 0
	codes := map[Outcome]int{Violated: 1, Inconclusive: 3, Harness: 4}
	// A violation is a proof, so it outranks whatever else went wrong.
	order := []Outcome{Violated, Harness, Inconclusive}
	slices.SortStableFunc(m.Problems, func(a, b Problem) int { return slices.Index(order, a.Outcome) - slices.Index(order, b.Outcome) })
	if len(m.Problems) > 0 {
		m.ExitCode = codes[m.Problems[0].Outcome]
	}
}

func (m *Map) problem(outcome Outcome, format string, args ...any) {
	m.Problems = append(m.Problems, Problem{Outcome: outcome, Text: fmt.Sprintf(format, args...)})
}

// System finds a row by name. Without one it returns the zero System.
func (m *Map) System(name string) System {
	if i := slices.IndexFunc(m.Systems, func(s System) bool { return s.Name == name }); i >= 0 {
		return m.Systems[i]
	}
	return System{}
}

func (m *Map) excuse(run Run, baseline *Map) string {
	if run.Outcome != Violated && run.Outcome != Inconclusive {
		return ""
	}
	if baseline != nil && baseline.knows(run) {
		return "known from the baseline"
	}
	if s := m.System(run.System); run.Scenario == "" && s.Model && !s.Named && run.Outcome == Violated {
		return "a model decides the exit code only when it is named"
	}
	return ""
}

// knows says that the same system or scenario ended so before, and broke every
// property that it breaks now. Seeds and faults may differ from night to night.
func (m *Map) knows(run Run) bool {
	var seen, wide bool
	var broken []checker.PropertyName
	for _, old := range m.Runs {
		if old.System == run.System && old.Scenario == run.Scenario && old.Outcome == run.Outcome {
			seen, wide, broken = true, wide || old.tooWide(), append(broken, old.decisive()...)
		}
	}
	return seen && (wide || !run.tooWide()) && !slices.ContainsFunc(run.decisive(), func(p checker.PropertyName) bool { return !slices.Contains(broken, p) })
}

func (r Run) tooWide() bool { return r.Result != nil && r.Result.TooWide }

// decisive lists the violated properties that the run's claim needs, or
// all of them for a scenario, which may state any.
func (r Run) decisive() []checker.PropertyName {
	if r.Result == nil {
		return nil
	}
	if r.Scenario == "" && (len(r.Result.Broken) > 0 || r.Result.TooWide) {
		return r.Result.Broken
	}
	// A map without those fields was judged by the criterion alone.
	needs := r.Result.Expect.Needs()
	return slices.DeleteFunc(slices.Clone(r.Result.Violated), func(p checker.PropertyName) bool {
		return r.Scenario == "" && needs != nil && !slices.Contains(needs, p)
	})
}

func (m *Map) judgeSystem(s System, baseline *Map) {
	var old Observed
	if baseline != nil {
		old = baseline.System(s.Name).Observed
	}
	runs := m.RunsOf(s.Name)
	has := func(o Outcome) bool { return slices.ContainsFunc(runs, func(r Run) bool { return r.Outcome == o }) }
	switch {
	case s.Lacks != "" && (s.Named || old.Runs > 0):
		m.problem(Harness, "%s cannot run: %s", s.Name, s.Lacks)
	case m.OutOfBudget && s.Observed.Runs == 0 && has(Pending):
		m.problem(Inconclusive, "%s was not tested: the budget ran out first", s.Name)
	case s.Named && len(runs) > 0 && m.whole() && !slices.ContainsFunc(runs, func(r Run) bool { return r.Outcome != Skipped }):
		m.problem(Inconclusive, "%s was not tested: %s", s.Name, runs[0].Reason)
	case old.Level == StrongLevel && s.Claim == StrongLevel && s.Observed.Criterion == checker.EC && !has(Violated):
		m.problem(Violated, "%s forked, so it is EC; in the baseline it was SC", s.Name)
	}
}

// whole says that the map is not just one shard.
func (m *Map) whole() bool { return m.Merged || m.ShardCount <= 1 }

func (m *Map) judgeCoverage() {
	pending := m.Count(Pending)
	tried := len(m.Runs) - pending - m.Count(Skipped)
	switch {
	case pending > 0 && (!m.OutOfBudget || tried == 0):
		m.problem(Inconclusive, "unfinished: %s to go; the same command resumes the campaign", display.Count(pending, "run"))
	case tried == 0 && m.whole() && len(m.Problems) == 0:
		m.problem(Harness, "nothing could be run")
	}
	if missing := m.ShardCount - len(m.Shards); m.Merged && missing > 0 {
		m.problem(Inconclusive, "%d of %d shards are missing; merged were %v", missing, m.ShardCount, m.Shards)
	}
}
