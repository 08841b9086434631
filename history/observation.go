package history

import (
	"encoding/json"
	"time"

	"github.com/go-faster/jx"
)

// The marks that carry an Observation.
const (
	// Calm says that no fault is in force, until the next line that begins or ends one.
	Calm = "calm"
	// Quorum says that for just as long the Nodes are enough to commit, free of faults
	// and linked, and that every other node is down, paused or cut off from them.
	Quorum = "quorum"
	// Members says that from here on only the Nodes belong to the cluster. Before the first, all do.
	Members = "members"
	// Steady says that for the last Length there was no fault, and only the regular load.
	Steady = "steady"
	// Slow says that the last Length was lost to the machine.
	Slow = "slow"
	// Log quotes a line of one node's output.
	Log = "log"
	// Usage says what one node's processes use.
	Usage = "usage"
	// Version says what one node has been seen to run.
	Version = "version"
)

// Observation is what a mark says beyond its name. Each mark uses only the fields that it needs.
type Observation struct {
	Nodes  []string      `json:"-"`
	Length time.Duration `json:"length_ns,omitempty"`
	LogLine
	Processes []Use `json:"processes,omitempty"`
	Release
}

// Release is what a node runs.
type Release struct {
	// Version is the name that the run has for it, and Program what was seen of the running process.
	Version string `json:"version,omitempty"`
	Program string `json:"program,omitempty"`
}

// LogLevel says how alarming a line of a log is.
type LogLevel string

// The levels.
const (
	LogWarning LogLevel = "warning"
	LogError   LogLevel = "error"
	// LogAlarm is a line that a correct node must never print, such as a panic.
	LogAlarm LogLevel = "alarm"
)

// LogLine is a line that a node printed.
type LogLine struct {
	Level LogLevel `json:"level,omitempty"`
	Text  string   `json:"text,omitempty"`
	// Process is set for a node that has several.
	Process string `json:"process,omitempty"`
	// Excuse says why the line does not count against the node.
	Excuse string `json:"excuse,omitempty"`
}

// Use is what one process uses at a moment. A zero field was not measured.
type Use struct {
	// Process is set for a node that has several.
	Process string `json:"process,omitempty"`
	Resources
	Goroutines int64 `json:"goroutines,omitempty"`
	// CPU is the time used since the process started.
	CPU time.Duration `json:"cpu_ns,omitempty"`
}

// CPUSince is the time used since an earlier sample, which may be of an earlier life of the process.
func (u Use) CPUSince(earlier time.Duration) time.Duration {
	if u.CPU < earlier {
		return u.CPU
	}
	return u.CPU - earlier
}

// Resources are the amounts that can have a limit. Memory and Disk are bytes.
type Resources struct {
	Memory  int64 `json:"memory,omitempty"`
	Files   int64 `json:"files,omitempty"`
	Threads int64 `json:"threads,omitempty"`
	// Disk is that of the whole node, and stands with its first process.
	Disk int64 `json:"disk,omitempty"`
}

// Total adds up the processes of a node.
func (o Observation) Total() (sum Use) {
	for _, p := range o.Processes {
		sum.Resources = Resources{sum.Memory + p.Memory, sum.Files + p.Files, sum.Threads + p.Threads, sum.Disk + p.Disk}
		sum.Goroutines, sum.CPU = sum.Goroutines+p.Goroutines, sum.CPU+p.CPU
	}
	return sum
}

// Observe records one of the marks from Calm to Version.
func (w *Writer) Observe(mark string, o Observation) {
	line := struct {
		Name  string       `json:"name"`
		Nodes []string     `json:"nodes,omitempty"`
		Value *Observation `json:"value,omitempty"`
	}{Name: mark, Nodes: o.Nodes}
	if mark != Calm && mark != Quorum && mark != Members {
		line.Value = &o
	}
	w.timed(TypeMark, func(*jx.Encoder) { w.inline(json.Marshal(line)) })
}
