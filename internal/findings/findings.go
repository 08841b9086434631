// Package findings is the record of a hunt: hunt.json.
package findings

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/checker"
)

// Format is the version of hunt.json, and File its name.
const (
	Format = 1
	File   = "hunt.json"
)

// Hunt is all that a hunt has done and found, over every time that it was resumed.
type Hunt struct {
	Format int    `json:"format"`
	System string `json:"system"`
	// Plan is a digest of what was asked for, which a hunt must share to resume this one.
	Plan    string    `json:"plan"`
	Seed    int64     `json:"seed"`
	Faults  []string  `json:"faults"`
	Virtual bool      `json:"virtual_clock"`
	Updated time.Time `json:"updated"`
	Effort
	Passed       int `json:"passed"`
	Violated     int `json:"violated"`
	Inconclusive int `json:"inconclusive"`
	// Failed counts the failures of the harness, and Failures has the first few.
	Failed   int       `json:"failed"`
	Failures []Failure `json:"failures,omitempty"`
	// Unconfirmed has the first few runs whose violation of liveness or pace no run alone has confirmed. They count as inconclusive, unless they gave another finding.
	Unconfirmed []Failure     `json:"unconfirmed,omitempty"`
	CrashPoints []*CrashPoint `json:"crash_points,omitempty"`
	// Progress has a point for each run that reached a new behaviour.
	Progress []Point    `json:"progress"`
	Findings []*Finding `json:"findings"`
}

// Effort is how far a hunt has gone. The runs that shrink a finding count only in Spent.
type Effort struct {
	Runs int `json:"runs"`
	// Spent is time on the wall, and Tested the sum of the lengths of the histories.
	Spent  time.Duration `json:"spent_ns"`
	Tested time.Duration `json:"tested_ns"`
}

// Point is the number of behaviours that were known after some effort.
type Point struct {
	Effort
	Behaviours int `json:"behaviours"`
	// Example is one that was new.
	Example string `json:"example"`
}

// CrashPoint is a call to the disk that the nodes of one role have made in one phase.
type CrashPoint struct {
	Role  string `json:"role,omitempty"`
	Phase string `json:"phase"`
	Point string `json:"point"`
	// After is the fault that had ended the node before it first showed the point.
	After string `json:"after"`
	// Tried counts the crashes there, and Missed the runs that waited for it in vain.
	Tried  int `json:"tried"`
	Missed int `json:"missed"`
}

// CountTried counts the points at which a node was crashed.
func CountTried(points []*CrashPoint) (n int) {
	for _, p := range points {
		n += min(p.Tried, 1)
	}
	return n
}

// Failure is a run that says nothing of the system.
type Failure struct {
	Dir    string `json:"dir"`
	Reason string `json:"reason"`
}

// Finding is a group of runs that failed in the same way.
type Finding struct {
	// Signature says what broke and how. A baseline is matched by it.
	Signature string `json:"signature"`
	// Dir is its folder within the hunt's.
	Dir    string                 `json:"dir"`
	Broken []checker.PropertyName `json:"broken"`
	// Witness and Diagnosis are those of the first run.
	Witness   string `json:"witness"`
	Diagnosis string `json:"diagnosis,omitempty"`
	// Known says that a baseline has it.
	Known bool `json:"known"`
	// Seen counts its runs, and First is the effort up to the end of the first.
	Seen  int    `json:"seen"`
	First Effort `json:"first"`
	// Faults counts those of the smallest scenario, which failed in Reproduced of Repeats fresh runs.
	Faults     int `json:"faults"`
	Reproduced int `json:"reproduced"`
	Repeats    int `json:"repeats"`
	// Shrunk says that the search for a smaller scenario came to its end.
	Shrunk bool `json:"shrunk"`
}

// Rate says in words how well the smallest scenario repeats the failure.
func (f *Finding) Rate() string {
	if f.Repeats == 0 {
		return "not repeated yet"
	}
	return fmt.Sprintf("%d of %d", f.Reproduced, f.Repeats)
}

// Index is the place of the finding with a signature, or -1.
func (h *Hunt) Index(signature string) int {
	return slices.IndexFunc(h.Findings, func(f *Finding) bool { return f.Signature == signature })
}

// New counts the findings that no baseline has.
func (h *Hunt) New() (n int) {
	for _, f := range h.Findings {
		if !f.Known {
			n++
		}
	}
	return n
}

// Broken reports whether the harness failed in most runs.
func (h *Hunt) Broken() bool { return h.Failed > h.Runs/2 }

// Telling reports whether the lack of a finding means anything.
func (h *Hunt) Telling() bool { return h.Passed > 0 && !h.Broken() }

// Load reads a hunt.json.
func Load(file string) (*Hunt, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	var h Hunt
	switch err := json.Unmarshal(text, &h); {
	case err != nil:
		return nil, fmt.Errorf("%s is no record of a hunt: %w", file, err)
	case h.Format > Format:
		return nil, fmt.Errorf("%s has format %d; this release reads up to %d", file, h.Format, Format)
	case h.Format < 1 || h.System == "" || h.Plan == "":
		return nil, fmt.Errorf("%s is no record of a hunt", file)
	}
	if slices.Contains(h.CrashPoints, nil) {
		return nil, fmt.Errorf("%s has an empty crash point", file)
	}
	for _, f := range h.Findings {
		if f == nil || f.Signature == "" {
			return nil, fmt.Errorf("%s has a finding without a signature", file)
		}
	}
	return &h, nil
}
