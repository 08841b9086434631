package main

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/btjepsen/btjepsen/internal/placement"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

// released moves into a copy of what the release at commit 3490788 stored. The
// samples stand for users' files: add to them, and never change one.
func released(t *testing.T) {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/release-3490788")); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
}

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	text, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestAReleasedRunOpensAndRepeats(t *testing.T) {
	released(t)
	then, err := runner.Load("run")
	if err != nil {
		t.Fatal(err)
	}
	e := invoke(t, "check", "run", "--json")
	e.want(t, runner.ExitPass)
	writeFile(t, runner.ResultFile, e.stdout)
	now, err := runner.Load(".")
	if err != nil || now.Criterion != then.Criterion || now.Counts != then.Counts || now.Measures != then.Measures ||
		now.Oracle.K != then.Oracle.K || now.Oracle.Kind != then.Oracle.Kind || !reflect.DeepEqual(now.Faults, then.Faults) {
		t.Errorf("got %v and %+v, want %+v", err, now.Result, then.Result)
	}
	for name, property := range then.Properties {
		if got := now.Properties[name]; got.Status != property.Status {
			t.Errorf("%s is %+v, and was %s", name, got, property.Status)
		}
	}
	invoke(t, "report", "run").want(t, runner.ExitPass)
	simulate(t, "run", filepath.Join("run", runner.ScenarioFile)).want(t, runner.ExitPass)
}

func TestAReleasedCampaignResumes(t *testing.T) {
	released(t)
	then, err := placement.Load("campaign")
	if err != nil || then.Count(placement.Pass) != 1 || then.Count(placement.Pending) != 1 {
		t.Fatalf("the sample is not a half-finished campaign: %v", err)
	}
	record := filepath.Join("campaign", then.Runs[0].ID, "run.json")
	before := readFile(t, record)
	invoke(t, "report", "campaign").want(t, runner.ExitPass)
	simulate(t, "map", "campaign.yaml", "--out=other", "--baseline=campaign/map.json").want(t, runner.ExitPass)
	simulate(t, "map", "campaign.yaml", "--out=campaign").want(t, runner.ExitPass, "1 finished, 1 to go")
	now, err := placement.Load("campaign")
	if err != nil || now.Plan != then.Plan || !reflect.DeepEqual(now.Runs[0], then.Runs[0]) || !bytes.Equal(readFile(t, record), before) {
		t.Errorf("got %v and %+v, want the finished run kept: %+v", err, now, then.Runs[0])
	}
}
