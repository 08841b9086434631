package driver

import (
	"regexp"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/run/planner"
)

// mostKinds bounds the lines of one level that are recorded of a node between two changes of the faults.
const mostKinds = 10

// logWatch writes the nodes' warnings, errors and alarms to the history. A node may print
// thousands, so it takes only the first of each kind after each change of the faults.
type logWatch struct {
	plan *planner.Plan

	mu sync.Mutex
	// run is nil while the nodes start, and early has what they printed in that time.
	run     *run
	early   []history.Observation
	changes int64
	seen    map[logGroup][]string
}

// Lines that count against a node are a group of their own, so that no others can crowd them out.
type logGroup struct {
	node    string
	level   history.LogLevel
	excused bool
}

func matches(patterns []*regexp.Regexp, line string) bool {
	return slices.ContainsFunc(patterns, func(p *regexp.Regexp) bool { return p.MatchString(line) })
}

var logLevels = map[lines.Level]history.LogLevel{lines.Warning: history.LogWarning, lines.Error: history.LogError, lines.Crash: history.LogAlarm}

func (w *logWatch) printed(node, process, plain string) {
	line := history.LogLine{Level: logLevels[lines.LevelOf(plain)], Process: process}
	if matches(w.plan.Alarming, plain) {
		line.Level = history.LogAlarm
	} else if line.Level == "" {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case line.Level != history.LogAlarm:
	case matches(w.plan.Ignored, plain):
		line.Excuse = "ignore_log names it"
	case w.run != nil && w.run.faults.MayHalt(node):
		line.Excuse = "a step expected the node to halt"
	case w.run != nil && w.run.faults.DiskFails(node):
		line.Excuse = "a fault made the node's calls fail"
	}
	if w.run != nil && w.run.faults.Changes() != w.changes || w.seen == nil {
		w.seen = map[logGroup][]string{}
		if w.run != nil {
			w.changes = w.run.faults.Changes()
		}
	}
	group := logGroup{node, line.Level, line.Excuse != ""}
	if len(w.seen[group]) == mostKinds {
		return
	}
	kind := lines.Kind(plain)
	if slices.Contains(w.seen[group], kind) {
		return
	}
	w.seen[group], line.Text = append(w.seen[group], kind), w.plan.Secrets.Short(plain)
	o := history.Observation{Nodes: []string{node}, LogLine: line}
	if w.run == nil {
		w.early = append(w.early, o)
	} else {
		w.run.recorder.Observe(history.Log, o)
	}
}

// follow begins to write to a run's history. With nil it ends that.
func (w *logWatch) follow(r *run) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, o := range w.early {
		r.recorder.Observe(history.Log, o)
	}
	w.run, w.early = r, nil
}
