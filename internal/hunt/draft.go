package hunt

import (
	_ "embed"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// A draft shows so many lines of so many nodes, on each side of a moment.
const (
	excerptLines = 10
	excerptNodes = 3
)

//go:embed draft.md.tmpl
var draftText string

// Whatever comes from a user or a node stands in an indented block, where Markdown leaves it alone.
var draftTemplate = template.Must(template.New("").Funcs(template.FuncMap{
	"code": func(text string) string {
		return indented(strings.TrimRight(text, "\n"), func(line string) string { return display.Line(line, 600) })
	},
	// YAML's own escapes keep control characters out of a scenario, and any other change would alter it.
	"whole": func(text string) string {
		return indented(strings.TrimSuffix(text, "\n"), func(line string) string { return line })
	},
	"duration": display.Duration,
	"count":    display.Count,
}).Parse(draftText))

func indented(text string, show func(line string) string) string {
	all := strings.Split(text, "\n")
	for i, line := range all {
		all[i] = "    " + show(line)
	}
	return strings.Join(all, "\n")
}

// draft is a bug report for the maintainers of a system.
type draft struct {
	*findings.Finding
	Result *checker.Result
	Reason string
	// Folder has the run that it quotes.
	Folder   string
	Scenario string
	Cause    checker.Witness
	Excerpts []excerpt
}

type excerpt struct {
	Moment string
	At     time.Duration
	Text   string
}

func newDraft(f *findings.Finding, s scenario.Scenario, dir string) (draft, error) {
	stored, err := runner.Load(dir)
	if err != nil {
		return draft{}, err
	}
	if stored.Result == nil || stored.Verdict == nil || stored.Verdict.Claim == nil {
		return draft{}, fmt.Errorf("%s holds no verdict", filepath.Join(dir, runner.ResultFile))
	}
	var text strings.Builder
	if err := s.Write(&text); err != nil {
		return draft{}, err
	}
	causes := causesOf(stored)
	own := causes[max(0, indexOf(causes, f.Signature))] // an earlier release may have worded the signature otherwise
	d := draft{Finding: f, Result: stored.Result, Reason: stored.Verdict.Reason, Folder: filepath.Base(dir), Scenario: text.String(), Cause: own.witness}
	trace, _ := events.ReadTrace(filepath.Join(dir, runner.TraceFile)) // the whole logs are in the folder all the same
	nodes := d.Cause.Nodes
	if len(nodes) == 0 {
		nodes = stored.Nodes
	}
	nodes = nodes[:min(len(nodes), excerptNodes)]
	// A violation of liveness shows at the end, long after what caused it.
	if stored.Recovery != nil && slices.ContainsFunc(f.Broken, checker.PropertyName.HasDeadline) {
		d.quote("the last heal", stored.Recovery.Healed, nodes, trace)
	}
	var latest time.Duration
	for _, point := range d.Cause.Points {
		latest = max(latest, point.Time)
	}
	if latest > 0 {
		d.quote("the witness", latest, nodes, trace)
	}
	return d, nil
}

func (d *draft) quote(moment string, at time.Duration, nodes []string, trace []events.Entry) {
	var text strings.Builder
	for _, node := range nodes {
		own := slices.DeleteFunc(slices.Clone(trace), func(e events.Entry) bool { return e.Event != nemesis.EventLog || e.Node != node })
		middle, _ := slices.BinarySearchFunc(own, at, func(e events.Entry, at time.Duration) int { return int(min(max(e.Time-at, -1), 1)) })
		for _, e := range own[max(0, middle-excerptLines):min(len(own), middle+excerptLines)] {
			text.WriteString(node + " at " + e.Time.Round(time.Millisecond).String() + ": " + e.Line + "\n")
		}
	}
	if text.Len() > 0 {
		d.Excerpts = append(d.Excerpts, excerpt{moment, at, text.String()})
	}
}

func (d draft) write(w io.Writer) error { return draftTemplate.Execute(w, d) }
