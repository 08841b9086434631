package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

// expectExit runs a command, and checks its exit code and that it says something.
func expectExit(t *testing.T, code int, says string, args ...string) {
	t.Helper()
	var out strings.Builder
	if got := execute(t.Context(), args, nil, &out, &out); got != code || !strings.Contains(out.String(), says) {
		t.Fatalf("%v: exit %d, want %d and %q:\n%s", args, got, code, says, out.String())
	}
}

func TestMapOfTheReferenceNode(t *testing.T) {
	shard, testbed := t.TempDir(), t.TempDir()
	args := []string{"map", "ref-prodigal", "ref-frugal", "--runtime=embedded", "--time=2s", "--nemesis=partition", "--parallel=2", "--shard=1/1", "--out", shard}
	expectExit(t, 0, "2 runs: 2 passed", args...)
	expectExit(t, 0, "Nothing is left to run", args...)
	expectExit(t, 2, "overwrite its baseline", append(args, "--baseline", filepath.Join(shard, "map.json"))...)
	expectExit(t, 0, "Nothing got worse", "map", "--merge", shard, "--baseline", shard, "--out", testbed)

	m, err := classmap.Load(testbed)
	if err != nil {
		t.Fatal(err)
	}
	if m.System("ref-prodigal").Observed.Criterion != checker.EC || m.System("ref-frugal").Observed.Criterion != checker.SC {
		t.Errorf("systems: %+v", m.Systems)
	}
	for page, source := range map[string]string{"index.html": ".", m.Runs[0].Report: m.Runs[0].ID} {
		page = filepath.Join(testbed, page)
		before, err := os.ReadFile(page)
		if err != nil || os.Remove(page) != nil {
			t.Fatalf("%s: %v", page, err)
		}
		expectExit(t, 0, page, "report", filepath.Join(testbed, source))
		if after, _ := os.ReadFile(page); string(after) != string(before) {
			t.Errorf("%s differs when it is drawn again", page)
		}
	}
}

func TestMapRefusesBadUsage(t *testing.T) {
	out := filepath.Join(t.TempDir(), "map")
	for says, args := range map[string][]string{
		"ref-prodigal": {"ref-prodigl"},
		"partition":    {"--nemesis", "partiton"},
		"at least 1":   {"--seeds", "0"},
		"bad shard":    {"--shard", "3/2"},
		"missing.json": {"--baseline", "missing.json"},
		"name the":     {"--merge"},
		"seeds":        {"--merge", "a", "--seeds", "2"},
	} {
		expectExit(t, 2, says, append([]string{"map", "--out", out}, args...)...)
	}
	if _, err := os.Stat(out); err == nil {
		t.Error("a refused campaign made its folder")
	}
}

func TestReportCommand(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) string {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	pageSays := func(name, want string) {
		if page, _ := os.ReadFile(filepath.Join(dir, name)); !strings.Contains(string(page), want) {
			t.Errorf("%s lacks %q", name, want)
		}
	}
	expectExit(t, 2, "holds neither", "report", dir)
	expectExit(t, 0, "a.html", "report", "../../checker/testdata/paper-neither.jsonl", "--out", filepath.Join(dir, "new", "a.html"))
	pageSays("new/a.html", "Neither strongly nor eventually consistent")

	history := write("history.jsonl", "rubbish\n")
	expectExit(t, 2, "line 1", "report", history)
	expectExit(t, 2, "overwrite the history", "report", dir, "--out", history)
	result := write("result.json", `{"failure":"no space left"}`)
	expectExit(t, 2, "left alone", "report", dir, "--out", result)
	expectExit(t, 0, "report.html", "report", dir)
	pageSays("report.html", "no space left")
}

func TestACampaignsZerosRunWithAWarning(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "s.yaml", "{system: ref-prodigal, nodes: 0, time: 1s}")
	writeFile(t, "c.yaml", "{systems: [s.yaml], runtime: embedded, seeds: 0, tries: 0, scenarios: []}")
	simulate(t, "map", "c.yaml", "--budget=0s").want(t, 0, "c.yaml: line 1: seeds is 0, so there is one seed", "scenarios is empty", "s.yaml: line 1: nodes is 0", "--budget is zero")
}
