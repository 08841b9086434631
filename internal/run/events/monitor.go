// Package events turns what a run sees of its nodes into events. Steps wait
// for them, and a hunt reads them from the run's trace.
package events

import (
	"context"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/histparse"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

// mostRecent bounds the events that are kept for a step that has not begun to wait.
const mostRecent = 4096

// longestLine is how much of a line of a log is matched and traced.
const longestLine = 4096

// Monitor is safe for concurrent use. A nil one sees nothing.
type Monitor struct {
	elapsed func() time.Duration

	mu      sync.Mutex
	trace   *json.Encoder
	recent  []Entry
	waiting *wait
	leader  string
	chains
}

type wait struct {
	nemesis.Trigger
	line *regexp.Regexp
	// coloured says that line is meant for the text as it was printed.
	coloured bool
	fired    chan string
}

// namesEscape matches a pattern that spells out a colour code.
var namesEscape = regexp.MustCompile(`\x1b|\\(?i:x1b|x\{1b\}|033)`)

func (w *wait) takes(e Entry) bool {
	if e.Event == nemesis.EventLog && w.coloured {
		e.Line = e.Coloured
	}
	return e.Event == w.Event && e.Blocks >= w.Blocks && w.line.MatchString(e.Line) && (len(w.Nodes) == 0 || slices.Contains(w.Nodes, e.Node))
}

// New returns a Monitor that takes its times from elapsed. The trace may be nil, and must keep its own errors.
func New(elapsed func() time.Duration, trace io.Writer) *Monitor {
	l := &Monitor{elapsed: elapsed, chains: chains{nodes: map[string]*chain{}, shown: map[*recorder.Block]bool{}}}
	if trace != nil {
		l.trace = json.NewEncoder(trace)
	}
	return l
}

func (l *Monitor) locked(do func()) {
	if l != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		do()
	}
}

// Note takes in an entry.
func (l *Monitor) Note(e Entry) { l.locked(func() { l.note(e) }) }

func (l *Monitor) note(e Entry) {
	e.Line, e.Coloured = histparse.Clip(e.Line, longestLine), histparse.Clip(e.Coloured, longestLine)
	e.Time = l.elapsed()
	if l.trace != nil {
		_ = l.trace.Encode(e)
	}
	switch w := l.waiting; {
	case e.Event == "":
	case w == nil:
		l.recent = append(l.recent[max(0, len(l.recent)-mostRecent):], e)
	case w.takes(e):
		w.fired <- e.Node
		l.waiting = nil
	}
}

// Leads takes in who the leader is.
func (l *Monitor) Leads(node string) {
	l.locked(func() {
		if l.leader != "" && l.leader != node {
			l.note(Entry{Event: nemesis.EventLeader, Node: node})
		}
		l.leader = node
	})
}

// Forget makes the next wait ignore all that has happened so far.
func (l *Monitor) Forget() { l.locked(func() { l.recent = nil }) }

// Await returns the node of the first event that a valid trigger takes, or false if ctx ends first.
func (l *Monitor) Await(ctx context.Context, t nemesis.Trigger) (node string, came bool) {
	w := &wait{t, regexp.MustCompile(t.Match), namesEscape.MatchString(t.Match), make(chan string, 1)}
	l.locked(func() {
		if i := slices.IndexFunc(l.recent, w.takes); i >= 0 {
			w.fired <- l.recent[i].Node
			l.recent = l.recent[i+1:]
		} else {
			l.waiting, l.recent = w, nil
		}
	})
	defer l.locked(func() { l.waiting = nil })
	select {
	case node := <-w.fired:
		return node, true
	case <-ctx.Done():
		return "", false
	}
}

// Close ends the trace.
func (l *Monitor) Close() { l.locked(func() { l.trace = nil }) }
