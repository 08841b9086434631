package classmap

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
)

func run(outcome Outcome, class checker.Criterion, k, contenders int, violated ...checker.PropertyName) Run {
	return Run{System: "s", Outcome: outcome, Result: &Result{
		Expect: checker.EC, Criterion: class, Oracle: checker.Oracle{K: k, Contenders: contenders}, Violated: violated,
	}}
}

var (
	strong   = run(Pass, checker.SC, 1, 5)
	eventual = run(Pass, checker.EC, 5, 5, checker.StrongPrefix)
	halted   = run(Violated, checker.None, 1, 5, checker.EverGrowingTree)
	unsure   = run(Inconclusive, checker.Undecided, 1, 0)
)

func TestASystemGetsItsWeakestLevel(t *testing.T) {
	for name, c := range map[string]struct {
		runs []Run
		want Level
	}{
		"no run":                         {nil, UnknownLevel},
		"all strong":                     {[]Run{strong, unsure}, StrongLevel},
		"one fork":                       {[]Run{strong, eventual, strong}, ProdigalLevel},
		"SC with k above 1":              {[]Run{run(Pass, checker.SC, 2, 5)}, FrugalLevel},
		"forks without a probe":          {[]Run{run(Pass, checker.EC, 2, 0, checker.StrongPrefix)}, ProdigalLevel},
		"one halt":                       {[]Run{strong, halted, eventual}, NoLevel},
		"only inconclusive":              {[]Run{unsure, run(Inconclusive, checker.SC, 1, 5)}, UnknownLevel},
		"a fork in an inconclusive run":  {[]Run{strong, run(Inconclusive, checker.Undecided, 2, 0, checker.StrongPrefix)}, FrugalLevel},
		"a harness failure says nothing": {[]Run{strong, run(Harness, checker.None, 3, 3)}, StrongLevel},
	} {
		if got := observe(c.runs).Level; got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}

func mapOf(s System, baseline *Map, runs ...Run) *Map {
	s.Name, s.Claim = "s", StrongLevel
	m := &Map{Systems: []System{s}, Runs: runs}
	m.Judge(baseline)
	return m
}

func TestExitCodes(t *testing.T) {
	good, known := mapOf(System{}, nil, strong), mapOf(System{}, nil, strong, halted)
	other := Run{System: "t", Outcome: Pass}
	for name, c := range map[string]struct {
		m    *Map
		want int
	}{
		"pass":                      {good, 0},
		"violation":                 {known, 1},
		"a proof outranks the rest": {mapOf(System{}, nil, unsure, Run{Outcome: Harness}, halted), 1},
		"nothing ran":               {mapOf(System{Lacks: "programs"}, nil, Run{Outcome: Skipped}), 4},
		"a model":                   {mapOf(System{Model: true}, nil, halted), 0},
		"a named model":             {mapOf(System{Model: true, Named: true}, nil, halted), 1},

		"a known violation":          {mapOf(System{}, known, halted), 0},
		"with a fork that EC allows": {mapOf(System{}, known, run(Violated, checker.None, 2, 5, checker.StrongPrefix, checker.EverGrowingTree)), 0},
		"a new property beside it":   {mapOf(System{}, known, run(Violated, checker.None, 1, 5, checker.BlockValidity, checker.EverGrowingTree)), 1},
		"a new violation":            {mapOf(System{}, good, halted), 1},
		"newly inconclusive":         {mapOf(System{}, known, strong, unsure), 3},
		"better":                     {mapOf(System{}, known, strong), 0},
		"a fork that no read saw":    {mapOf(System{}, good, run(Pass, checker.SC, 2, 5)), 1},
		"no longer runs":             {mapOf(System{Lacks: "programs"}, good, other), 4},
	} {
		if c.m.ExitCode != c.want {
			t.Errorf("%s: exit %d, want %d: %v", name, c.m.ExitCode, c.want, c.m.Problems)
		}
	}
}

func TestFormat1StaysReadable(t *testing.T) {
	m, err := Load("testdata")
	if err != nil {
		t.Fatal(err)
	}
	m.Judge(nil)
	if o := m.System("ref-prodigal").Observed; o.Criterion != checker.EC || o.Operations == 0 || o.Recovery == nil || m.Runs[0].Duration == 0 {
		t.Errorf("observed %+v", o)
	}
}

func TestLoadRefuses(t *testing.T) {
	for text, want := range map[string]string{
		`{"format":2,"runs":7}`:                 "newer",
		`{"format":1,"criterion":"EC"}`:         "not a map",
		`{"format":1,"runs":[`:                  "not a map",
		`{"format":1,"runs":[{"id":"../out"}]}`: "outside",
	} {
		file := filepath.Join(t.TempDir(), File)
		if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
