package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/run/runner"
)

const smallHunt = "hunt ref-prodigal --runtime=embedded --nemesis=kill,partition --parallel=1 --seed=1 --time=4s --rate=20 --nodes=3 --recovery=2s --out=h "

func TestAHuntGoesOnWithoutAFindingsFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	hunt := func(flags string) ended {
		return invoke(t, strings.Fields(smallHunt+"--set=bug=exit-on-restart "+flags)...)
	}
	hunt("--runs=1 --shrink=0s").want(t, runner.ExitViolation)
	dir := filepath.Join("h", hunted(t, "h").Findings[0].Dir)
	writeFile(t, filepath.Join(dir, "first", runner.ResultFile), "{}")
	hunt("--runs=1").want(t, runner.ExitUsage, filepath.Join(dir, "first", runner.ResultFile), "or remove "+dir)
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	hunt("--runs=3 --shrink=0s").want(t, runner.ExitViolation, dir+" is gone")
	if h := hunted(t, "h"); h.Runs != 4 || h.Findings[0].Seen != h.Violated {
		t.Errorf("got %+v, with %+v", h, h.Findings[0])
	}
	readFile(t, filepath.Join(dir, "report.md"))
}

func TestADamagedOrForeignMemoryIsNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	invoke(t, strings.Fields(smallHunt+"--runs=1")...).want(t, runner.ExitPass)
	invoke(t, strings.Fields("hunt ref-frugal --runtime=embedded --seed=1 --nodes=3 --runs=6 --out=other")...).want(t, runner.ExitPass)
	foreign := string(readFile(t, "other/search.json"))
	for _, text := range []string{
		`{"format":1,"Runs":3,"Clusters":{"3":{}}}`, `{"format":1,"Clusters":{"3":null}}`, `{"format":2}`, foreign[:100], foreign,
	} {
		writeFile(t, "h/search.json", text)
		invoke(t, strings.Fields(smallHunt+"--runs=2")...).want(t, runner.ExitUsage, filepath.Join("h", "search.json"), "search afresh")
		if string(readFile(t, "h/search.json")) != text {
			t.Errorf("%.50s was written over", text)
		}
	}
}

func TestTheScenarioOfADraftIsWhole(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "s.yaml", `{system: ref-prodigal, runtime: embedded, nodes: 20, options: {bug: stale-read, block: 2s}, time: 2s, seed: 1,
  nemesis: {faults: [partition], shapes: [one-way]}, workload: {rate: 60, concurrency: 1}}`)
	invoke(t, "hunt", "s.yaml", "--runs=1", "--shrink=0s", "--out=h").want(t, runner.ExitViolation)
	dir := filepath.Join("h", hunted(t, "h").Findings[0].Dir)
	stored, draft := string(readFile(t, filepath.Join(dir, runner.ScenarioFile))), string(readFile(t, filepath.Join(dir, "report.md")))
	if !regexp.MustCompile(`.{700}`).MatchString(stored) || !strings.Contains(strings.ReplaceAll(draft, "\n    ", "\n"), stored) {
		t.Errorf("the scenario has no long line, or the draft lacks it:\n%s\n%s", stored, draft)
	}
}
