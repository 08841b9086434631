package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func writeFile(t *testing.T, name, text string) {
	t.Helper()
	if err := os.WriteFile(name, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

func TestGuaranteesDecideTheExitCode(t *testing.T) {
	t.Chdir(t.TempDir())
	twice := []string{"run", "--runtime=embedded", "--seed=1", "--set=bug=commit-twice"}
	simulate(t, twice...).want(t, runner.ExitViolation, "VIOLATED  No duplicate", "but No duplicate is violated")
	invoke(t, "check", "store/latest").want(t, runner.ExitPass, "The run itself failed")
	invoke(t, "check", "store/latest", "--require=no_duplicate").want(t, runner.ExitViolation)
	invoke(t, "check", "store/latest", "--require=no_duplicat").want(t, runner.ExitUsage, "--require", "no_duplicate")

	e := simulate(t, append(twice, "--allow=no_duplicate")...)
	if e.want(t, runner.ExitPass, "expected  No duplicate", "expected  Strong prefix", "Profile: quick"); strings.Contains(e.stdout, "VIOLATED") {
		t.Errorf("a pass shows an alarm:\n%s", e.stdout)
	}
	stored := filepath.Join("store", "latest", runner.ScenarioFile)
	simulate(t, "run", stored).want(t, runner.ExitPass)
	simulate(t, "run", stored, "--require=no_duplicate").want(t, runner.ExitViolation)
}

func TestKAboveTheClaimFailsAlsoWhenRepeatedFromTheStore(t *testing.T) {
	t.Chdir(t.TempDir())
	simulate(t, "run", "ref-frugal", "--runtime=embedded", "--seed=1", "--set=k=2", "--set=bug=double-token").want(t, runner.ExitViolation, "above the bound of 2")
	stored := filepath.Join("store", "latest", runner.ScenarioFile)
	simulate(t, "run", stored).want(t, runner.ExitViolation, "above the bound of 2")
	simulate(t, "run", stored, "--expect=ec").want(t, runner.ExitPass)
}

func TestAViolationOutranksAFailureOfTheHarness(t *testing.T) {
	for bug, code := range map[string]int{"invent-tag": runner.ExitViolation, "none": runner.ExitFailure} {
		dir := t.TempDir()
		writeFile(t, filepath.Join(dir, "logs"), "a file where the logs must go")
		e := simulate(t, "run", "--runtime=embedded", "--set=bug="+bug, "--out", dir)
		e.want(t, code, "saving the log")
		stored, err := runner.Load(dir)
		page, _ := os.ReadFile(filepath.Join(dir, runner.ReportFile))
		proved := code == runner.ExitViolation
		if err != nil || stored.Failure == "" || stored.Violated() != proved || strings.Contains(e.stdout, "VIOLATED: ") != proved ||
			!strings.Contains(string(page), "saving the log") || strings.Contains(string(page), "Block validity is violated") != proved {
			t.Errorf("%s: %v, %+v, %q:\n%s", bug, err, stored.Verdict, stored.Failure, e.stdout)
		}
	}
}

func TestAThoroughMapCountsACrashInItsColumn(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "brittle.yaml", "system: ref-frugal\noptions: {bug: exit-on-restart}")
	args := []string{"map", "brittle.yaml", "--profile=thorough", "--runtime=embedded", "--out=map"}
	simulate(t, args...).want(t, runner.ExitViolation, "with the thorough profile", "Faults: partition", "Faults: all", "No crash")
	m, err := classmap.Load("map")
	if err != nil {
		t.Fatal(err)
	}
	calm, all := m.Systems[0].ByFaults["partition"], m.Systems[0].ByFaults["all"]
	if calm.Level != classmap.StrongLevel || len(calm.Broken) > 0 || calm.Disconnected == 0 || !slices.Contains(all.Broken, checker.NoCrash) {
		t.Errorf("under partitions %+v, and under all faults %+v", calm, all)
	}

	// A baseline excuses what it shows, and no other guarantee.
	// The same runs are judged again, since fresh ones could lose other nodes.
	writeFile(t, "known.json", string(readFile(t, filepath.Join("map", classmap.File))))
	simulate(t, append(args, "--baseline=known.json")...).want(t, runner.ExitPass, "known from the baseline")
	writeFile(t, "brittle.yaml", "system: ref-frugal\noptions: {bug: commit-twice}")
	simulate(t, append(args, "--out=worse", "--baseline=map")...).want(t, runner.ExitViolation, "No duplicate")
	simulate(t, append(args, "--out=allowed", "--allow=no_duplicate")...).want(t, runner.ExitPass)
}

func TestAThoroughMapOfOneNodeSkipsPartitions(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "alone.yaml", "system: ref-frugal\nnodes: 1")
	simulate(t, "map", "alone.yaml", "--profile=thorough", "--runtime=embedded").want(t, runner.ExitPass, "1 passed, 1 skipped")
}
