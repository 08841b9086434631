package main

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/run/shrink"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

func hunted(t *testing.T, dir string) *findings.Hunt {
	t.Helper()
	h, err := findings.Load(filepath.Join(dir, findings.File))
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func TestAHuntShrinksWhatItFindsAndABaselineExcusesIt(t *testing.T) {
	t.Chdir(t.TempDir())
	hunt := func(more ...string) ended {
		return invoke(t, append(strings.Fields("hunt ref-prodigal --runtime=embedded --set=bug=exit-on-restart --nemesis=partition,kill,delay --recovery=2s --seed=1 --parallel=2"), more...)...)
	}
	hunt("--until-finding", "--out=first").want(t, runner.ExitViolation, "New: no_crash: exit with", "planted bug")
	f := hunted(t, "first").Findings[0]
	file := filepath.Join("first", f.Dir, runner.ScenarioFile)
	if faults := shrink.Faults(loadScenario(t, file)); faults != 1 || f.Faults != 1 || !f.Shrunk || f.Rate() != "5 of 5" {
		t.Errorf("%d faults are left: %+v", faults, f)
	}
	simulate(t, "run", file).want(t, runner.ExitViolation, "No crash")
	draft := string(readFile(t, filepath.Join("first", f.Dir, "report.md")))
	for _, want := range []string{"      - ", "fault: kill", "5 of 5 fresh runs", "The logs around", "the store cannot be opened"} {
		if !strings.Contains(draft, want) {
			t.Errorf("the draft lacks %q:\n%s", want, draft)
		}
	}
	if page := string(readFile(t, "first/index.html")); !strings.Contains(page, f.Dir+"/smallest/report.html") {
		t.Error("the page does not lead to the run")
	}
	if page := string(readFile(t, filepath.Join("first", f.Dir, "smallest", runner.ReportFile))); strings.Contains(page, "first/work/") {
		t.Error("the report names a folder that is gone")
	}

	hunt("--runs=20", "--baseline=first/hunt.json", "--out=second").want(t, runner.ExitPass, "Known: no_crash")
	if f := hunted(t, "second").Findings; len(f) != 1 || f[0].Seen < 2 || f[0].Repeats > 0 {
		t.Errorf("a known finding is not one group that is left alone: %+v", f)
	}
	hunt("--baseline=first/hunt.json", "--out=first").want(t, runner.ExitUsage, "overwrite its baseline")
}

func TestAHuntResumesOnlyItself(t *testing.T) {
	t.Chdir(t.TempDir())
	const dir = "store/hunt/ref-frugal"
	args := strings.Fields("hunt ref-frugal --runtime=embedded --nemesis=all,hardware --runs=8 --parallel=1")
	invoke(t, args...).want(t, runner.ExitPass, "no new finding")
	before := hunted(t, dir)
	invoke(t, args...).want(t, runner.ExitPass, "Resuming")
	after := hunted(t, dir)
	known := func(h *findings.Hunt) int { return h.Progress[len(h.Progress)-1].Behaviours }
	if after.Runs != 16 || after.Seed != before.Seed || after.Spent <= before.Spent || known(after) < known(before) ||
		len(before.CrashPoints) == 0 || findings.CountTried(after.CrashPoints) < findings.CountTried(before.CrashPoints) {
		t.Errorf("before: %+v\nafter: %+v", before, after)
	}
	if _, err := os.Stat(filepath.Join(dir, "work")); err == nil {
		t.Error("the runs that passed are still there")
	}
	invoke(t, append(args, "--nodes=3")...).want(t, runner.ExitUsage, "with other settings")
	invoke(t, append(args, "--out=store")...).want(t, runner.ExitUsage, "holds no hunt")
}

func TestAKilledHuntResumesAndKeepsOthersOutUntilThen(t *testing.T) {
	t.Chdir(t.TempDir())
	args := strings.Fields("hunt ref-prodigal --runtime=embedded --set=bug=exit-on-restart --nemesis=kill,delay --recovery=2s --seed=1 --parallel=1 --out=h")
	cmd, _ := startUntil(t, "shrinking for", args...)
	invoke(t, args...).want(t, runner.ExitUsage, "another hunt is running")
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
	invoke(t, append(args, "--runs=1")...).want(t, runner.ExitViolation, "Resuming")
	if f := hunted(t, "h").Findings; len(f) == 0 || !f[0].Shrunk || f[0].First.Runs != 1 {
		t.Errorf("the finding was not taken up: %s", readFile(t, filepath.Join("h", findings.File)))
	}
}

func TestAHuntResumesBesideARunThatOutlivedTheLastOne(t *testing.T) {
	t.Chdir(t.TempDir())
	args := strings.Fields("hunt ref-frugal --runtime=embedded --runs=2 --parallel=1 --out=h")
	invoke(t, args...).want(t, runner.ExitPass)
	// The orphan makes its folder again, until the resumed hunt has begun a run.
	orphan := filepath.Join("h", "work", "1")
	write := func() {
		_ = os.MkdirAll(orphan, 0o755)
		_ = os.WriteFile(filepath.Join(orphan, runner.HistoryFile), nil, 0o644)
	}
	write()
	ctx, stop := context.WithCancel(t.Context())
	var writer sync.WaitGroup
	writer.Go(func() {
		for ; clock.Sleep(ctx, time.Millisecond); write() {
			if entries, _ := os.ReadDir(filepath.Dir(orphan)); len(entries) > 1 {
				return
			}
		}
	})
	defer writer.Wait()
	defer stop()
	invoke(t, args...).want(t, runner.ExitPass, "Resuming", "4 passed")
}

func TestAHuntTriesCrashPointsUnlessItIsBlind(t *testing.T) {
	t.Chdir(t.TempDir())
	for flag, tries := range map[string]bool{"--blind": false, "--blind=false": true} {
		dir := t.TempDir()
		invoke(t, "hunt", "ref-frugal", "--runtime=embedded", "--runs=6", "--parallel=1", "--seed=1", "--out", dir, flag).want(t, runner.ExitPass, "6 runs", "crash points tried")
		page := string(readFile(t, filepath.Join(dir, "index.html")))
		if tried := findings.CountTried(hunted(t, dir).CrashPoints); tried > 0 != tries || !strings.Contains(page, "sync raft.jsonl after write") {
			t.Errorf("with %s, %d points were tried, or the page lacks one", flag, tried)
		}
	}
}

func TestAHuntRunsItsSeedFirst(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "seed.yaml", "{system: ref-prodigal, nodes: 3, options: {bug: exit-on-restart}, steps: [{fault: kill, nodes: n3, for: 1s}]}")
	args := strings.Fields("hunt ref-prodigal --runtime=embedded --nemesis=delay --recovery=2s --runs=1 --shrink=0s --from=seed.yaml")
	invoke(t, args...).want(t, runner.ExitViolation, "New: no_crash")
	invoke(t, append(args, "--set=bug=none", "--runs=6", "--out=sound")...).want(t, runner.ExitPass, "6 passed")
	invoke(t, append(args, "--blind")...).want(t, runner.ExitUsage, "takes no --from")
	invoke(t, "hunt", "ref-frugal", "--from=seed.yaml").want(t, runner.ExitUsage, "seed.yaml", "it is for ref-prodigal")
}

func TestWrongUsageOfHunt(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "other.json", `{"format": 1, "runs": []}`)
	for flags, want := range map[string]string{
		"--nemesis=none":        "needs faults",
		"--budget=0s":           "above zero",
		"--shrink=-1s":          "not be negative",
		"--profile=thorough":    "no profile",
		"--from=other.json":     "the seed other.json",
		"--race-detector":       "cannot add the race detector",
		"--target=nobody":       "valid: one, minority",
		"--baseline=none.json":  "none.json",
		"--baseline=other.json": "no record of a hunt",
	} {
		invoke(t, "hunt", "ref-prodigal", "--runtime=embedded", flags).want(t, runner.ExitUsage, want)
	}
	if _, err := os.Stat("store/hunt/ref-prodigal/hunt.json"); err == nil {
		t.Error("a hunt that never began stands in the way of the corrected command")
	}
}

func TestStepsFollowALogAndAHuntRunsOnDocker(t *testing.T) {
	livetest.Engine(t)
	t.Chdir(t.TempDir())
	writeFile(t, "s.yaml", `
system: ref-frugal
nodes: 3
no_probe: true
latency: {a/b: 5ms}
steps:
  - {fault: kill, nodes: n2, for: 200ms}
  - {when: {event: log, match: n2 started with}, fault: pause, target: trigger, for: 200ms}`)
	invoke(t, "run", "s.yaml", "--runtime=docker").want(t, runner.ExitPass, "pause n2")
	invoke(t, "hunt", "s.yaml", "--runtime=docker", "--runs=2", "--out=h").want(t, runner.ExitPass, "2 passed")
	if !strings.Contains(string(readFile(t, "h/search.json")), "log: ") {
		t.Error("the hunt saw no line of a log")
	}
}
