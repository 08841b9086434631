package campaign

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
	"github.com/btjepsen/btjepsen/scenario"
)

// A world stands in for engines. Each run takes a minute of virtual time.
type world struct {
	mu sync.Mutex
	// ran lists the completed runs as system/seed, and peak the most at once on each host.
	ran        []string
	busy, peak map[string]int
	down       map[string]bool
	swept      int
	// result decides a run. Nil passes it.
	result func(s scenario.Scenario, host string) runner.Outcome
}

func newWorld() *world {
	return &world{busy: map[string]int{}, peak: map[string]int{}, down: map[string]bool{}}
}

func ended(outcome checker.Outcome, violated ...checker.PropertyName) runner.Outcome {
	r := &checker.Result{Criterion: checker.SC, Oracle: checker.Oracle{K: 1}, Properties: map[checker.PropertyName]checker.Property{}}
	for _, name := range violated {
		r.Criterion, r.Properties[name] = checker.None, checker.Property{Status: checker.Violated}
	}
	return runner.Outcome{Stored: runner.Stored{Result: r, Verdict: &checker.Verdict{Outcome: outcome}}}
}

func (w *world) lacks(_ context.Context, s scenario.Scenario, host string) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.down[host] || strings.HasPrefix(s.System, "fabric") {
		return errors.New("not here")
	}
	return nil
}

func (w *world) run(ctx context.Context, s scenario.Scenario, o runner.Options) runner.Outcome {
	if _, err := os.Stat(o.Dir); err == nil {
		return runner.Outcome{Err: errors.New("the folder holds a run already")}
	}
	if err := errors.Join(os.MkdirAll(o.Dir, 0o755), os.WriteFile(filepath.Join(o.Dir, runner.ReportFile), nil, 0o644)); err != nil {
		return runner.Outcome{Err: err}
	}
	w.mu.Lock()
	w.busy[o.DockerHost]++
	w.peak[o.DockerHost] = max(w.peak[o.DockerHost], w.busy[o.DockerHost])
	w.mu.Unlock()
	select {
	case <-ctx.Done():
	case <-time.After(time.Minute):
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.busy[o.DockerHost]--
	if ctx.Err() != nil {
		return runner.Outcome{Interrupted: true, Stored: ended(checker.Inconclusive).Stored}
	}
	w.ran = append(w.ran, fmt.Sprintf("%s/%d", s.System, *s.Seed))
	if w.result != nil {
		return w.result(s, o.DockerHost)
	}
	return ended(checker.Pass)
}

func (w *world) attempt(ctx context.Context, spec Spec, options Options) (*classmap.Map, error) {
	plan, err := NewPlan(spec)
	if err != nil {
		return nil, err
	}
	options.Progress, options.Table = io.Discard, io.Discard
	return run(ctx, plan, options, outside{w.lacks, w.run, func(context.Context, string) error { w.swept++; return nil }})
}

// campaign runs one in virtual time, and checks its exit code.
func (w *world) campaign(t *testing.T, spec Spec, options Options, code int) (m *classmap.Map) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		var err error
		m, err = w.attempt(t.Context(), spec, options)
		must.Succeed(t, err)
	})
	if m.ExitCode != code {
		t.Fatalf("exit %d, want %d: %+v", m.ExitCode, code, m.Problems)
	}
	return m
}

func (w *world) ranEachOnce(t *testing.T, n int) {
	t.Helper()
	if distinct := slices.Compact(slices.Sorted(slices.Values(w.ran))); len(w.ran) != n || len(distinct) != n {
		t.Errorf("want %d different runs, got %v", n, w.ran)
	}
}

var twoSystems = Spec{Systems: []string{"ref-prodigal", "ref-frugal"}, Seeds: 3}

func TestResumeLosesAndRepeatsNothing(t *testing.T) {
	w, options := newWorld(), Options{Dir: t.TempDir()}
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(150*time.Second, cancel)
		m, err := w.attempt(ctx, twoSystems, options)
		must.Succeed(t, err)
		if m.ExitCode != 3 || m.Count(classmap.Pending) != 4 {
			t.Errorf("interrupted: exit %d with %d pending", m.ExitCode, m.Count(classmap.Pending))
		}
	})
	for range 2 {
		if m := w.campaign(t, twoSystems, options, 0); m.Count(classmap.Pass) != 6 || w.swept != 1 {
			t.Errorf("%d passed, %d sweeps", m.Count(classmap.Pass), w.swept)
		}
		w.ranEachOnce(t, 6)
	}

	w.ran, options.Fresh = nil, true
	w.campaign(t, twoSystems, options, 0)
	w.ranEachOnce(t, 6)

	longer := twoSystems
	w.ran, options.Fresh, longer.Time = nil, false, time.Hour
	w.campaign(t, longer, options, 0)
	w.ranEachOnce(t, 6)
}

func TestAFailedRunDoesNotEndTheCampaign(t *testing.T) {
	w, options := newWorld(), Options{Dir: t.TempDir()}
	w.result = func(s scenario.Scenario, _ string) runner.Outcome {
		if s.System == "ref-frugal" && *s.Seed == 1 {
			return runner.Outcome{Err: errors.New("no space left")}
		}
		return ended(checker.Pass)
	}
	w.campaign(t, twoSystems, options, 4)
	w.ranEachOnce(t, 6)

	w.ran, w.result = nil, func(scenario.Scenario, string) runner.Outcome {
		return ended(checker.Violation, checker.EventualPrefix)
	}
	m := w.campaign(t, twoSystems, options, 1)
	w.ranEachOnce(t, 1)
	if got := m.System("ref-frugal").Observed.Criterion; got != checker.None {
		t.Errorf("class %s, want the weakest", got)
	}
	options.Baseline = m
	w.campaign(t, twoSystems, options, 0)
}

func TestRunsSpreadOverEngines(t *testing.T) {
	w := newWorld()
	m := w.campaign(t, twoSystems, Options{Dir: t.TempDir(), Hosts: []string{"ssh://me@a", "ssh://me@b"}, Parallel: 2}, 0)
	w.ranEachOnce(t, 6)
	if w.peak["ssh://me@a"] != 2 || w.peak["ssh://me@b"] != 2 || strings.Contains(m.Runs[0].Engine, "me") {
		t.Errorf("peaks %v, engine %q", w.peak, m.Runs[0].Engine)
	}
}

func TestARunMovesWhenItsEngineGoesAway(t *testing.T) {
	w := newWorld()
	w.result = func(_ scenario.Scenario, host string) runner.Outcome {
		if w.down[host] = host == "b"; w.down[host] {
			return runner.Outcome{Err: errors.New("connection refused")}
		}
		return ended(checker.Pass)
	}
	if m := w.campaign(t, twoSystems, Options{Dir: t.TempDir(), Hosts: []string{"a", "b"}, Parallel: 3}, 0); m.Count(classmap.Pass) != 6 {
		t.Errorf("%d passed", m.Count(classmap.Pass))
	}
}

func TestBudgetCutsDepthBeforeBreadth(t *testing.T) {
	w := newWorld()
	m := w.campaign(t, twoSystems, Options{Dir: t.TempDir(), Budget: 150 * time.Second}, 0)
	if !slices.Equal(w.ran, []string{"ref-prodigal/1", "ref-frugal/1"}) || !m.OutOfBudget {
		t.Errorf("ran %v", w.ran)
	}
	w.campaign(t, twoSystems, Options{Dir: t.TempDir(), Budget: 90 * time.Second}, 3)
}

func TestWhatCannotRunIsListed(t *testing.T) {
	w := newWorld()
	m := w.campaign(t, Spec{}, Options{Dir: t.TempDir()}, 0)
	if row := m.Paper[6]; row.Basis != classmap.NotRun || !strings.Contains(row.Why, "not here") || m.Paper[0].Basis != classmap.Real || m.Paper[4].Basis != classmap.Model {
		t.Errorf("the paper's rows: %+v", m.Paper)
	}
	lacking := m.Systems[slices.IndexFunc(m.Systems, func(s classmap.System) bool { return s.Lacks != "" })].Name
	w.campaign(t, Spec{Systems: []string{lacking, "btcd"}}, Options{Dir: t.TempDir()}, 4)
	w.campaign(t, Spec{Systems: []string{"btcd"}, Nemesis: []string{"msg-drop"}}, Options{Dir: t.TempDir()}, 3)
	m = w.campaign(t, Spec{Systems: []string{"btcd"}, Nemesis: []string{"msg-drop,kill"}}, Options{Dir: t.TempDir()}, 0)
	if !slices.Equal(m.Runs[0].Without, []string{"msg-drop"}) {
		t.Errorf("without %v", m.Runs[0].Without)
	}
}

func TestShardsMergeIntoTheWhole(t *testing.T) {
	w := newWorld()
	var shards []string
	for i := range 4 {
		shards = append(shards, t.TempDir())
		w.campaign(t, twoSystems, Options{Dir: shards[i], Shard: Shard{i + 1, 4}}, 0)
	}
	w.ranEachOnce(t, 6)
	dir := t.TempDir()
	m, err := Merge(io.Discard, dir, shards, nil)
	must.Succeed(t, err)
	if m.ExitCode != 0 || m.System("ref-frugal").Observed.Runs != 3 {
		t.Errorf("exit %d, systems %+v", m.ExitCode, m.Systems)
	}
	for _, run := range m.Runs {
		_, err := os.Stat(filepath.Join(dir, run.Report))
		must.Succeed(t, err)
	}
	if m, err := Merge(io.Discard, dir, shards[1:], nil); err != nil || m.ExitCode != 3 {
		t.Errorf("without a shard: %v, %+v", err, m)
	}

	other := t.TempDir()
	w.campaign(t, Spec{Systems: []string{"btcd"}}, Options{Dir: other, Shard: Shard{2, 4}}, 0)
	for want, list := range map[string][]string{"different campaigns": {shards[0], other}, "both hold": {shards[0], shards[0]}, "another folder": {dir}} {
		if _, err := Merge(io.Discard, dir, list, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The layouts are those of actions/download-artifact, for several artifacts and for one.
func TestAFolderOfShardsMerges(t *testing.T) {
	w, several := newWorld(), t.TempDir()
	for i := range 2 {
		w.campaign(t, twoSystems, Options{Dir: filepath.Join(several, fmt.Sprint("shard-", i+1)), Shard: Shard{i + 1, 2}}, 0)
	}
	if m, err := Merge(io.Discard, t.TempDir(), []string{several}, nil); err != nil || m.ExitCode != 0 || m.Count(classmap.Pass) != 6 {
		t.Errorf("several: got %v, %+v", err, m)
	}
	m, err := Merge(io.Discard, t.TempDir(), []string{filepath.Join(several, "shard-2")}, nil)
	if err != nil || m.ExitCode != 3 || m.Count(classmap.Pass) != 3 || !strings.Contains(m.Problems[0].Text, "1 of 2 shards are missing") {
		t.Errorf("one: got %v, %+v", err, m)
	}
	if _, err := Merge(io.Discard, t.TempDir(), []string{t.TempDir()}, nil); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("none: got %v", err)
	}
}

func TestPruneKeepsFailuresAndRecords(t *testing.T) {
	w, options := newWorld(), Options{Dir: t.TempDir(), Prune: new(150 * time.Second)}
	w.result = func(s scenario.Scenario, _ string) runner.Outcome {
		if s.System == "ref-frugal" {
			return ended(checker.Violation, checker.EventualPrefix)
		}
		return ended(checker.Pass)
	}
	w.campaign(t, twoSystems, options, 1)
	options.Prune = nil
	for _, run := range w.campaign(t, twoSystems, options, 1).Runs {
		_, err := os.Stat(filepath.Join(options.Dir, run.ID, runner.ReportFile))
		if gone := run.Outcome == classmap.Pass && run.Seed < 3; gone != (err != nil) || gone != (run.Report == "") {
			t.Errorf("%s: report %q, %v", run.ID, run.Report, err)
		}
	}
	w.ranEachOnce(t, 6)
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	must.Succeed(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	return filepath.Join(dir, name)
}

func TestOnlyAMissIsTriedAgain(t *testing.T) {
	const seeks = "{violated: [eventual_prefix], holds: [block_validity]}"
	for name, c := range map[string]struct {
		finds       string
		first       runner.Outcome
		tries, code int
	}{
		"a miss":         {seeks, ended(checker.Violation), 2, 0},
		"a broken hold":  {seeks, ended(checker.Violation, checker.BlockValidity), 1, 1},
		"a failed check": {"{holds: [eventual_prefix]}", ended(checker.Inconclusive), 1, 3},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld()
			w.result = func(s scenario.Scenario, _ string) runner.Outcome {
				switch {
				case s.Finds == nil:
					return ended(checker.Pass)
				case *s.Seed == 1:
					return c.first
				}
				return ended(checker.Pass, checker.EventualPrefix)
			}
			file := write(t, t.TempDir(), "known.yaml", "system: ref-frugal\nfinds: "+c.finds)
			m := w.campaign(t, Spec{Systems: []string{"ref-frugal", file}, Tries: 3}, Options{Dir: t.TempDir()}, c.code)
			if m.Runs[1].Tries != c.tries || m.System("ref-frugal").Observed.Criterion != checker.SC {
				t.Errorf("%d tries, system %+v", m.Runs[1].Tries, m.Systems)
			}
		})
	}
}

func TestAFolderIsKeptFromHarm(t *testing.T) {
	dir := t.TempDir()
	page := write(t, dir, "index.html", "mine")
	if _, err := openFolder(dir); err == nil {
		t.Error("someone's index.html would be overwritten")
	}
	must.Succeed(t, os.Remove(page))
	f, err := openFolder(dir)
	must.Succeed(t, err)
	defer f.close()
	if _, err := openFolder(dir); err == nil || !strings.Contains(err.Error(), "another campaign") {
		t.Errorf("a second campaign in the folder: %v", err)
	}
}
