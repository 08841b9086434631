package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/hunt/search"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

// released moves into a copy of what the release at a commit stored. The
// samples stand for users' files: add to them, and never change one.
func released(t *testing.T, commit string) {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/release-"+commit)); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
}

func forEachRelease(t *testing.T, test func(t *testing.T)) {
	for _, commit := range []string{"3490788", "fe38465"} {
		t.Run(commit, func(t *testing.T) {
			released(t, commit)
			test(t)
		})
	}
}

// samples lists the files of a name, in all folders. There must be one.
func samples(t *testing.T, name string) (files []string) {
	t.Helper()
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if filepath.Base(path) == name {
			files = append(files, path)
		}
		return err
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("no sample is called %s: %v", name, err)
	}
	return files
}

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	text, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// decodeWhole fails if today's type has no place for a field of the file.
func decodeWhole[T any](t *testing.T, file string) (value T) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(readFile(t, file)))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&value); err != nil {
		t.Fatalf("%s: %v", file, err)
	}
	return value
}

func TestEveryReleasedRunIsJudgedAsItWas(t *testing.T) {
	forEachRelease(t, func(t *testing.T) {
		for _, file := range samples(t, runner.ResultFile) {
			dir, then := filepath.Dir(file), decodeWhole[runner.Stored](t, file)
			loadScenario(t, filepath.Join(dir, runner.ScenarioFile))
			e := invoke(t, "check", dir, "--json")
			var now runner.Stored
			if err := json.Unmarshal([]byte(e.stdout), &now); err != nil || now.Result == nil {
				t.Fatalf("%s: %v\n%s", dir, err, e.stderr)
			}
			if now.Criterion != then.Criterion || now.Counts != then.Counts || now.Measures != then.Measures ||
				now.Oracle.K != then.Oracle.K || now.Oracle.Kind != then.Oracle.Kind || !reflect.DeepEqual(now.Faults, then.Faults) {
				t.Errorf("%s: got %+v, want %+v", dir, now.Result, then.Result)
			}
			for name, property := range then.Properties {
				if got := now.Properties[name]; got.Status != property.Status {
					t.Errorf("%s: %s is %+v, and was %s", dir, name, got, property.Status)
				}
			}
			// check takes the guarantees from its flags, and the run took them from its header.
			claim, err := checker.ClaimOf(now.Run)
			if got := now.Meets(claim); err != nil || got.Outcome != then.Verdict.Outcome {
				t.Errorf("%s: got %v and the verdict %+v, want %+v", dir, err, got, then.Verdict)
			}
			invoke(t, "report", dir).want(t, runner.ExitPass)
		}
	})
}

func TestAReleasedRunOpensAndRepeats(t *testing.T) {
	forEachRelease(t, func(t *testing.T) {
		if then, err := runner.Load("run"); err != nil || then.Counts.FaultsConfirmed == 0 {
			t.Errorf("got %v and %+v", err, then.Result)
		}
		invoke(t, "check", "run").want(t, runner.ExitPass)
		simulate(t, "run", filepath.Join("run", runner.ScenarioFile)).want(t, runner.ExitPass)
	})
}

// written.yaml is what a user gave for the run, in the short forms that a stored scenario spells out.
func TestAReleasedScenarioMeansWhatItDid(t *testing.T) {
	released(t, "fe38465")
	simulate(t, "run", "written.yaml", "--out=again").want(t, runner.ExitPass)
	then, now := loadScenario(t, filepath.Join("run", runner.ScenarioFile)), loadScenario(t, filepath.Join("again", runner.ScenarioFile))
	if !reflect.DeepEqual(now.Workload, then.Workload) || !reflect.DeepEqual(now.Latency, then.Latency) || !reflect.DeepEqual(now.Steps, then.Steps) {
		t.Errorf("got %+v, want %+v", now, then)
	}
	simulate(t, "run", "known.yaml", "--runtime=embedded").want(t, runner.ExitPass, "shows what the scenario states")
}

func TestAReleasedCampaignResumes(t *testing.T) {
	forEachRelease(t, func(t *testing.T) {
		then := decodeWhole[classmap.Map](t, "campaign/map.json")
		finished := then.Count(classmap.Pass)
		if finished == 0 || finished != len(then.Runs)-1 || then.Runs[finished].Outcome != classmap.Pending {
			t.Fatalf("the sample is not a campaign with one run to go: %+v", then.Runs)
		}
		records := map[string][]byte{}
		for _, file := range samples(t, "run.json") {
			records[file] = readFile(t, file)
		}
		invoke(t, "report", "campaign").want(t, runner.ExitPass)
		simulate(t, "map", "campaign.yaml", "--out=other", "--baseline=campaign/map.json").want(t, runner.ExitPass, "Nothing got worse")
		// What ran in the baseline has to run again, which shows that the baseline was read.
		withoutEngine(t)
		simulate(t, "map", "campaign.yaml", "--out=lacking", "--runtime=docker", "--baseline=campaign/map.json").want(t, runner.ExitFailure, "ref-frugal cannot run")
		simulate(t, "map", "campaign.yaml", "--out=campaign").want(t, runner.ExitPass, fmt.Sprint(finished, " finished, 1 to go"))
		now, err := classmap.Load("campaign")
		if err != nil || now.Plan != then.Plan || !reflect.DeepEqual(now.Runs[:finished], then.Runs[:finished]) {
			t.Errorf("got %v and %+v, want the finished runs kept: %+v", err, now, then.Runs)
		}
		for file, before := range records {
			if !bytes.Equal(readFile(t, file), before) {
				t.Errorf("%s has changed", file)
			}
		}
	})
}

// releasedHunt gives the settings with which fe38465 made both its hunts.
func releasedHunt(t *testing.T, more ...string) ended {
	const settings = "hunt ref-prodigal --runtime=embedded --set=bug=exit-on-restart --nemesis=partition,kill --nodes=3 --rate=10 --time=3s --recovery=2s --seed=1 --parallel=1"
	return invoke(t, append(strings.Fields(settings), more...)...)
}

type storedSearch struct {
	Format int
	Plan   string
	search.Memory
}

func TestAReleasedHuntResumes(t *testing.T) {
	released(t, "fe38465")
	then, learnt := decodeWhole[findings.Hunt](t, "hunt/hunt.json"), decodeWhole[storedSearch](t, "hunt/search.json")
	found := *then.Findings[0]
	simulate(t, "run", filepath.Join("hunt", found.Dir, runner.ScenarioFile)).want(t, runner.ExitViolation, "No crash")

	releasedHunt(t, "--runs=3", "--out=hunt").want(t, runner.ExitViolation, "Resuming in hunt after 6 runs and 1 finding")
	now, knows := hunted(t, "hunt"), decodeWhole[storedSearch](t, "hunt/search.json")
	found.Seen = max(found.Seen, now.Findings[0].Seen)
	if now.Runs != then.Runs+3 || now.Failed > 0 || !reflect.DeepEqual(*now.Findings[0], found) || !slices.Equal(now.Progress[:len(then.Progress)], then.Progress) {
		t.Errorf("got %s, want %+v carried on", readFile(t, "hunt/hunt.json"), then)
	}
	if knows.Runs != learnt.Runs+3 || knows.Known() < learnt.Known() {
		t.Errorf("the search knows %d behaviours from %d runs, and knew %d from %d", knows.Known(), knows.Runs, learnt.Known(), learnt.Runs)
	}
}

func TestAReleasedHuntsFindingIsShrunkLater(t *testing.T) {
	released(t, "fe38465")
	then := decodeWhole[findings.Hunt](t, "hunt-unshrunk/hunt.json").Findings[0]
	releasedHunt(t, "--runs=1", "--out=hunt-unshrunk").want(t, runner.ExitViolation, "Resuming")
	if now := hunted(t, "hunt-unshrunk").Findings[0]; then.Shrunk || !now.Shrunk || now.Signature != then.Signature || now.Faults >= then.Faults || now.Reproduced == 0 {
		t.Errorf("got %+v from %+v", now, then)
	}
}

func TestAReleasedHuntIsABaseline(t *testing.T) {
	released(t, "fe38465")
	releasedHunt(t, "--runs=20", "--baseline=hunt/hunt.json", "--out=later").want(t, runner.ExitPass, "Known: no_crash")
}
