package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
	"github.com/btjepsen/btjepsen/nemesis"
)

// script runs the rest of a scenario on the embedded runtime, and returns its folder too.
func script(t *testing.T, rest string) (ended, string) {
	t.Helper()
	dir := t.TempDir()
	file, out := filepath.Join(dir, "script.yaml"), filepath.Join(dir, "run")
	writeFile(t, file, "runtime: embedded\nseed: 1\nno_probe: true\nrecovery: 4s\nworkload: {rate: 50}\n"+rest)
	e := simulate(t, "run", file, "--out", out)
	e.stdout = strings.Join(strings.Fields(e.stdout), " ")
	return e, out
}

func TestAnUpgradeIsStoredAsStepsThatRepeatIt(t *testing.T) {
	for _, faults := range []string{"none", "[partition, kill]"} {
		e, dir := script(t, "system: ref-frugal\nupgrade_to: v2\nnemesis: "+faults)
		e.want(t, runner.ExitPass, "n1, n2, n3, n4, n5 ran v1, then v2")
		stored := loadScenario(t, filepath.Join(dir, runner.ScenarioFile))
		var upgrades []int
		for i, step := range stored.Steps {
			if step.Kind == nemesis.Upgrade {
				if upgrades = append(upgrades, i); len(step.Nodes) != 1 || !stored.Steps[i+1].Recover {
					t.Errorf("step %d takes %v, and is followed by %+v", i+1, step.Nodes, stored.Steps[i+1])
				}
			}
		}
		if len(upgrades) != 5 {
			t.Fatalf("%s: got the upgrades %v", faults, upgrades)
		}
		if hit := slices.ContainsFunc(stored.Steps[upgrades[0]:upgrades[4]], func(s nemesis.Step) bool { return s.Kind.Breaks() }); hit == (faults == "none") {
			t.Errorf("%s: a fault hit the half-upgraded cluster: %v", faults, hit)
		}
		simulate(t, "run", filepath.Join(dir, runner.ScenarioFile), "--out", t.TempDir()).want(t, runner.ExitPass, "ran v1, then v2")
	}
}

func TestChanges(t *testing.T) {
	for name, c := range map[string]struct {
		scenario string
		code     int
		want     string
	}{
		"mixed, and back": {"system: ref-frugal\nper_node: {n2: {version: v2}}\nsteps: [{fault: upgrade, nodes: n1, version: v2}, {fault: upgrade, nodes: n1, version: original, after: 1s}]",
			runner.ExitPass, "n1 ran v1, then v2, then v1; n2 ran v2; n3, n4, n5 ran v1"},
		"a heal undoes no change": {"system: ref-prodigal\nsteps: [{fault: leave, nodes: n1}, {heal: true}, {fault: partition, target: all, for: 1s}]",
			runner.ExitPass, "Members: n1 left at"},
		"a node that is down": {"system: ref-frugal\nsteps: [{fault: kill, nodes: n1}, {fault: upgrade, nodes: n1, version: v2}, {after: 1s, heal: true}]",
			runner.ExitPass, "n1 ran v1, then v2"},
		"a node that leaves while it is down": {"system: ref-frugal\nsteps: [{fault: kill, nodes: n1}, {fault: leave, nodes: n1}, {after: 1s, heal: true}]",
			runner.ExitPass, "n1 left at"},
		"a node comes back": {"system: ref-frugal\nsteps: [{fault: leave, nodes: n1}, {after: 1s, fault: join, nodes: n1, power: 1}]",
			runner.ExitPass, "n1 joined at"},
		"a setting of one node": {"system: ref-prodigal\nsteps: [{fault: reconfigure, nodes: n5, options: {bug: never-update}}, {for: 1s}]",
			runner.ExitViolation, "“reconfigure n5”"},
		"a version's own settings": {"system: ref-prodigal\nversions: {bad: {version: v2, options: {bug: forget-store}}}\nsteps: [{after: 1s, fault: partition, nodes: n1}, {fault: upgrade, nodes: n1, version: bad}, {for: 1s}]",
			runner.ExitViolation, "“upgrade n1 to bad”"},
		"only the new set can spare three": {"system: ref-frugal\nsteps: [{fault: join, power: 1}, {fault: join, power: 1}, {fault: kill, nodes: [n1, n2, n3], until: {committed: true}}]",
			runner.ExitPass, "n7 joined at"},
		"followers make no quorum": {"system: ref-frugal\nsteps: [{fault: join}, {fault: join}, {fault: kill, nodes: [n1, n2, n3], for: 6s}]",
			runner.ExitPass, "holds Tolerates faults"},
		"a change without a quorum": {"system: ref-frugal\nsteps: [{fault: kill, nodes: [n1, n2, n3]}, {fault: set-power, nodes: n4, power: 0}]",
			runner.ExitInconclusive, "did not give n4 the power 0 within 4s"},
		"a program that fails": {"system: ref-frugal\nsteps: [{fault: run-program, nodes: n1, restart: true, command: [repair]}]",
			runner.ExitInconclusive, "repair exited with status 127"},
		"a node that has not joined": {"system: ref-frugal\njoiners: 1\nsteps: [{fault: set-power, nodes: n6, power: 1}]",
			runner.ExitInconclusive, "n6 has left or not yet joined"},
		"an upgrade that is cut short": {"system: ref-prodigal\noptions: {bug: never-update}\nallow: [eventual_prefix, ever_growing_tree, commits_after_heal, no_lost_append, update_agreement]\nupgrade_to: v2\nnemesis: none",
			runner.ExitInconclusive, "before it had made all of its changes"},
		"an exit that is expected": {"system: ref-prodigal\nper_node: {n1: {options: {bug: panic}}}\nsteps: [{fault: expect-halt, nodes: n1}, {fault: partition, nodes: n5, for: 1s}, {after: 1s, fault: reconfigure, nodes: n1, options: {bug: none}}]",
			runner.ExitPass, "holds No crash"},
		"an exit of another node": {"system: ref-prodigal\nper_node: {n1: {options: {bug: panic}}}\nsteps: [{fault: expect-halt, nodes: n2}, {fault: partition, nodes: n5, for: 1s}, {for: 1s}]",
			runner.ExitViolation, "Node n1 crashed"},
		"a halt that does not come": {"system: ref-frugal\nsteps: [{fault: expect-halt, target: all, until: {halted: 2s}}]",
			runner.ExitInconclusive, "{halted: 2s} did not come true"},
		"a halt that is expected": {"system: ref-prodigal\noptions: {bug: stall-after-heal}\nsteps: [{fault: expect-halt, target: all}, {fault: partition, shape: apart, for: 1s}, {until: {halted: 6s}}, {fault: reconfigure, target: all, options: {bug: none}}]",
			runner.ExitPass, "holds Recovers each time"},
	} {
		t.Run(name, func(t *testing.T) {
			e, _ := script(t, c.scenario)
			e.want(t, c.code, c.want)
		})
	}
}

func TestAChangeThatCannotBeMadeIsRefusedBeforeTheStart(t *testing.T) {
	t.Chdir(t.TempDir())
	withoutEngine(t)
	for args, want := range map[string]string{
		"run ref-frugal --upgrade-to v1":                     "nothing to upgrade",
		"run ref-frugal --upgrade-to v3":                     "no version but v1 and v2",
		"run cometbft --upgrade-to=":                         "--upgrade-to is empty",
		"run cometbft --upgrade-to ./candidate":              "there is no folder",
		"run cometbft --nemesis upgrade":                     "--upgrade-to",
		"run algorand --nemesis membership":                  "cannot add a node",
		"run btcd --nemesis set-power":                       "cannot change its validators",
		"run cometbft --twins 1 --joiners 1":                 "twins",
		"run cometbft --set sync=snapshot":                   "set app=e2e",
		"map ref-frugal --upgrade-to v3":                     "no version but",
		"run fabric-raft --nemesis set-power --bin-dir /bin": "join and leave change the set",
	} {
		invoke(t, strings.Fields(args)...).want(t, runner.ExitUsage, want)
	}
	for rest, want := range map[string]string{
		"upgrade_to: v2\nsteps: [{fault: kill}]":                 "no step upgrades",
		"steps: [{fault: upgrade}]":                              "needs a version",
		"steps: [{fault: upgrade, version: v2, optional: true}]": "cannot be optional",
		"steps: [{fault: set-power, nodes: n1}]":                 "needs a power",
		"steps: [{fault: set-power, nodes: n1, power: 2}]":       "the power is 1 or 0",
		"steps: [{fault: reconfigure, options: {k: 2}}]":         "the same for all nodes",
		"steps: [{fault: kill, version: v2}]":                    "does not take the setting version",
		"per_node: {n9: {version: v2}}":                          "n9",
		"versions: {next: {version: v2}}\nupgrade_to: nxet":      "next",
	} {
		e, _ := script(t, "system: ref-frugal\n"+rest)
		e.want(t, runner.ExitUsage, want)
	}
}

func TestTheActionPostsTheSummaryAndExitsAsTheRunDoes(t *testing.T) {
	if _, err := exec.LookPath("bash"); err != nil || testing.Short() {
		t.Skip("it builds the command, and needs bash")
	}
	root, err := filepath.Abs("../..")
	must.Succeed(t, err)
	temp := t.TempDir()
	// A token of a fork's pull request fails like this.
	writeFile(t, filepath.Join(temp, "gh"), "#!/bin/sh\necho \"$@\" >\"$RUNNER_TEMP/comment\"\nexit 1\n")
	must.Succeed(t, os.Chmod(filepath.Join(temp, "gh"), 0o755))
	for _, c := range []struct {
		to, bug string
		code    int
		want    string
	}{
		{"v2", "none", runner.ExitPass, "ran v1, then v2"},
		{"v2", "reject-old-store", runner.ExitViolation, "**Diagnosis.**"},
		{"", "none", runner.ExitUsage, "no verdict"},
	} {
		dir := t.TempDir()
		out, summary := filepath.Join(dir, "a folder"), filepath.Join(dir, "summary")
		gate := exec.CommandContext(t.Context(), filepath.Join(root, ".github", "gate.sh"))
		gate.Env = append(os.Environ(), "PATH="+temp+":"+os.Getenv("PATH"), "RUNNER_TEMP="+temp, "GITHUB_ACTION_PATH="+root, "GITHUB_STEP_SUMMARY="+summary,
			"SYSTEM=ref-frugal", "UPGRADE_TO="+c.to, "OUT="+out, "PULL_REQUEST=7", "GH_TOKEN=none",
			"FLAGS=--runtime=embedded\n\n--nemesis=none\n--time=1s\n--fail-on-log=two words\n--set=bug="+c.bug)
		said, _ := gate.CombinedOutput()
		if gate.ProcessState.ExitCode() != c.code || !strings.Contains(string(readFile(t, summary)), c.want) {
			t.Errorf("%+v: got exit %d:\n%s", c, gate.ProcessState.ExitCode(), said)
		}
		if comment := string(readFile(t, filepath.Join(temp, "comment"))); comment != "pr comment 7 --body-file "+filepath.Join(out, "summary.md")+"\n" {
			t.Errorf("gh got %q", comment)
		}
	}
}
