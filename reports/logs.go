package reports

import (
	"cmp"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/diagnosis"
)

// These bound what the page holds of the logs.
const (
	maxLogPins  = 60
	linesBefore = 3
	linesAfter  = 6
	maxLogLine  = 200
)

// A logPin is an error in a node's log, with the lines around it where the log is at hand.
type logPin struct {
	At     float64  `json:"at"`
	Lane   int      `json:"lane"`
	Alarm  bool     `json:"alarm"`
	Before []string `json:"before"`
	Text   string   `json:"text"`
	After  []string `json:"after"`

	line checker.Logged
}

// logPins prefers the line of the diagnosis, then alarms, then the first error of each kind at each node.
func logPins(r *checker.Result, d *diagnosis.Diagnosis, logDir string) []logPin {
	type kind struct{ node, words string }
	rank, seen := map[int]int{}, map[kind]int{}
	var chosen []checker.Logged
	for _, l := range r.Logs {
		k := kind{l.Node, lines.Kind(l.Text)}
		switch {
		case d != nil && d.Log != nil && d.Log.Line == l.Line:
			rank[l.Line] = -2
		case l.Level == history.LogAlarm && seen[k] == 0:
			rank[l.Line] = -1
		case l.Level == history.LogWarning:
			continue
		default:
			rank[l.Line] = seen[k]
		}
		chosen, seen[k] = append(chosen, l), seen[k]+1
	}
	slices.SortStableFunc(chosen, func(a, b checker.Logged) int { return cmp.Compare(rank[a.Line], rank[b.Line]) })
	chosen = chosen[:min(len(chosen), maxLogPins)]
	slices.SortFunc(chosen, func(a, b checker.Logged) int { return cmp.Compare(a.Line, b.Line) })
	pins, byFile := make([]logPin, len(chosen)), map[string][]*logPin{}
	for i, l := range chosen {
		pins[i] = logPin{milliseconds(l.Time), slices.Index(r.Nodes, l.Node), l.Level == history.LogAlarm, []string{}, display.Line(l.Text, 2*maxLogLine), []string{}, l}
		file := url.PathEscape(lines.LogName(l.Node, l.Process)) + ".log"
		byFile[file] = append(byFile[file], &pins[i])
	}
	for file, pins := range byFile {
		addContext(filepath.Join(logDir, file), pins)
	}
	return pins
}

// addContext finds the pins' lines in a log by their text. Without the log they stay as they are.
func addContext(path string, pins []*logPin) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close()
	var recent []string
	var open []*logPin
	_, _ = io.Copy(&lines.Writer{Each: func(line string) {
		line = lines.Plain(line)
		open = slices.DeleteFunc(open, func(pin *logPin) bool {
			pin.After = append(pin.After, display.Line(line, maxLogLine))
			return len(pin.After) == linesAfter
		})
		if at := slices.IndexFunc(pins, func(pin *logPin) bool { return strings.HasPrefix(line, strings.TrimSuffix(pin.line.Text, "…")) }); at >= 0 {
			for _, before := range recent {
				pins[at].Before = append(pins[at].Before, display.Line(before, maxLogLine))
			}
			open, pins = append(open, pins[at]), slices.Delete(pins, at, at+1)
		}
		recent = append(recent[max(len(recent)-linesBefore+1, 0):], line)
	}}, file) // what could be read is shown
}
