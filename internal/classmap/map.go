// Package classmap places each system in the paper's hierarchy, from the runs
// of a campaign. It reads and writes that as map.json.
package classmap

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/btjepsen/btjepsen/checker"
)

// Format is the version of map.json, and File its name in a campaign's folder.
const (
	Format = 1
	File   = "map.json"
)

// Map is a campaign, finished or not.
type Map struct {
	Format  int       `json:"format"`
	Updated time.Time `json:"updated"`
	// Plan is a digest of all planned runs, which the shards of a campaign share.
	Plan string `json:"plan"`
	// Profile is quick or thorough.
	Profile string `json:"profile,omitempty"`
	// Shards lists which of ShardCount shards the map holds. Both are empty without sharding.
	Shards     []int `json:"shards,omitempty"`
	ShardCount int   `json:"shard_count,omitempty"`
	// Merged says that the map should hold every shard.
	Merged bool `json:"merged,omitempty"`
	// OutOfBudget says that the pending runs are those that did not fit the budget.
	OutOfBudget bool `json:"out_of_budget,omitempty"`
	// Baseline says that only what got worse is a problem.
	Baseline bool `json:"baseline,omitempty"`

	// Tolerance, on a baseline, is the share by which a system may get slower or larger. With zero that is not judged.
	Tolerance float64 `json:"-"`

	ExitCode int        `json:"exit_code"`
	Problems []Problem  `json:"problems,omitempty"`
	Paper    []PaperRow `json:"paper"`
	// Faults are the columns of the grid, each a comma list.
	Faults  []string `json:"faults"`
	Systems []System `json:"systems"`
	Runs    []Run    `json:"runs"`
}

// System is a row of the map.
type System struct {
	Name     string `json:"name"`
	Summary  string `json:"summary,omitempty"`
	PaperRow string `json:"paper_row,omitempty"`
	Model    bool   `json:"model,omitempty"`
	Caveat   string `json:"caveat,omitempty"`
	Claim    Level  `json:"claim"`
	// Named says that the user asked for the system, so that it has to run.
	Named bool `json:"named,omitempty"`
	// Lacks says why the system could not run.
	Lacks    string   `json:"lacks,omitempty"`
	Observed Observed `json:"observed"`
	// ByFaults has what the runs under each of the map's Faults show by themselves.
	ByFaults map[string]Observed `json:"by_faults,omitempty"`
}

// Outcome is how a run ended.
type Outcome string

// The outcomes. The first four are exit codes 0, 1, 3 and 4 of a single run.
const (
	Pass         Outcome = "pass"
	Violated     Outcome = "violated"
	Inconclusive Outcome = "inconclusive"
	Harness      Outcome = "harness"
	// Skipped runs cannot be done here, and Pending ones have not finished.
	Skipped Outcome = "skipped"
	Pending Outcome = "pending"
)

// Judged says that the run ended with something to say about the system.
func (o Outcome) Judged() bool { return o == Pass || o == Violated || o == Inconclusive }

// Run is one planned run: of a system under Faults, or of a Scenario file.
type Run struct {
	// ID is the run's folder, from the map's.
	ID       string `json:"id"`
	System   string `json:"system"`
	Faults   string `json:"faults,omitempty"`
	Scenario string `json:"scenario,omitempty"`
	// Without lists those of Faults that the system cannot take.
	Without []string `json:"without,omitempty"`
	Seed    int64    `json:"seed"`

	Outcome Outcome `json:"outcome"`
	Reason  string  `json:"reason,omitempty"`
	// Excuse says why a run that did not pass is no problem.
	Excuse string `json:"excuse,omitempty"`
	// Report is the path of the run's page from the map's folder, unless it was pruned.
	Report string `json:"report,omitempty"`
	Tries  int    `json:"tries,omitempty"`
	// Engine is the Docker host, where one was named.
	Engine   string        `json:"engine,omitempty"`
	Started  time.Time     `json:"started,omitzero"`
	Duration time.Duration `json:"duration_ns,omitempty"`
	Result   *Result       `json:"result,omitempty"`
}

// Title names a run among those of its system.
func (r Run) Title() string {
	if r.Scenario != "" {
		return r.Scenario
	}
	return fmt.Sprintf("%s, seed %d", r.Faults, r.Seed)
}

// Result is the part of a run's result.json that the map needs.
type Result struct {
	Version   string                 `json:"version,omitempty"`
	Expect    checker.Criterion      `json:"expect,omitempty"`
	Criterion checker.Criterion      `json:"criterion"`
	Oracle    checker.Oracle         `json:"oracle"`
	Violated  []checker.PropertyName `json:"violated,omitempty"`
	// Broken are those of Violated that the claim needs, and TooWide says that k is above its bound.
	Broken   []checker.PropertyName `json:"broken,omitempty"`
	TooWide  bool                   `json:"too_wide,omitempty"`
	Measures checker.Measures       `json:"measures"`
	Recovery *checker.Recovery      `json:"recovery,omitempty"`
	Cost     *Cost                  `json:"cost,omitempty"`
	Weight
}

// Weight is the amount of evidence.
type Weight struct {
	Operations      int `json:"operations"`
	FaultsConfirmed int `json:"faults_confirmed"`
	Findings        int `json:"findings"`
	// Disconnected counts the connections that the nodes gave up during long partitions.
	Disconnected int `json:"disconnected,omitempty"`
}

// Condense keeps of a result what the map needs.
func Condense(r *checker.Result) *Result {
	// A header without an expectation leaves it empty.
	claim, _ := checker.ClaimOf(r.Run)
	kept := &Result{
		Version: r.Run.Version, Expect: claim.Criterion, Criterion: r.Criterion, Oracle: r.Oracle, Measures: r.Measures, Recovery: r.Recovery,
		Broken: r.Broken(claim), TooWide: r.TooWide(claim), Cost: costOf(r),
		Weight: Weight{r.Counts.Operations, r.Counts.FaultsConfirmed, r.Counts.Findings, r.Disconnected()},
	}
	for _, name := range checker.PropertyNames() {
		if r.Properties[name].Status == checker.Violated {
			kept.Violated = append(kept.Violated, name)
		}
	}
	return kept
}

// Load reads a map from its file or from the folder that holds it.
func Load(path string) (*Map, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, File)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var m Map
	switch err := json.Unmarshal(text, &m); {
	case m.Format > Format:
		return nil, fmt.Errorf("%s: map format %d is newer than this release, which reads %d", path, m.Format, Format)
	case err != nil:
		return nil, fmt.Errorf("%s is not a map: %w", path, err)
	case m.Format < 1 || m.Runs == nil:
		return nil, fmt.Errorf(`%s is not a map: it needs "format" and "runs"`, path)
	}
	for _, run := range m.Runs {
		if !filepath.IsLocal(run.ID) || (run.Report != "" && !filepath.IsLocal(run.Report)) {
			return nil, fmt.Errorf("%s: run %q lies outside the map's folder", path, run.ID)
		}
	}
	return &m, nil
}

// RunsOf lists the runs that place a system. Those of scenario files do not.
func (m *Map) RunsOf(system string) []Run {
	var runs []Run
	for _, run := range m.Runs {
		if run.System == system && run.Scenario == "" {
			runs = append(runs, run)
		}
	}
	return runs
}

// Count counts the runs with an outcome.
func (m *Map) Count(outcome Outcome) (n int) {
	for _, run := range m.Runs {
		if run.Outcome == outcome {
			n++
		}
	}
	return n
}
