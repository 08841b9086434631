package reports

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/findings"
)

// The plot of behaviours, in the units of its picture.
const (
	plotLeft, plotRight = 50, 1120
	plotTop, plotBottom = 14, 200
	latestShown         = 12
)

// Hunt reads the hunt.json in a folder, writes index.html, summary.md and junit.xml beside it, and writes a summary to w.
func Hunt(w io.Writer, dir string) error {
	h, err := findings.Load(filepath.Join(dir, findings.File))
	if err != nil {
		return err
	}
	page := newHuntPage(h)
	if err := atomicfile.Write(filepath.Join(dir, "index.html"), func(w io.Writer) error { return templates.ExecuteTemplate(w, "hunt.html", page) }); err != nil {
		return err
	}
	if err := page.writeForCI(dir); err != nil {
		return err
	}
	text := fmt.Sprintf("%s: %s.\n%s.\n", display.Name(h.System), page.Headline, page.Tally)
	for _, f := range page.Rows {
		text += fmt.Sprintf("\n%s: %s\n  Seen in %s. Its scenario has %s; rate: %s.\n  %s\n", f.Status, display.Text(f.Signature),
			display.Count(f.Seen, "run"), display.Count(f.Faults, "fault"), f.Rate(), display.Text(filepath.Join(dir, f.Dir)))
	}
	_, err = io.WriteString(w, text)
	return err
}

type huntPage struct {
	*findings.Hunt
	Outcome, Headline, Tally string
	Rows                     []findingRow
	// Curve is a path, and Latest the last points of it, the newest first.
	Curve      string
	Behaviours int
	Latest     []findings.Point
	// Phases has the crash points, in the order in which each phase first showed one.
	Phases []phaseRow
}

type phaseRow struct {
	Role, Phase string
	Points      []*findings.CrashPoint
}

func (r phaseRow) Tried() int { return findings.CountTried(r.Points) }

func phasesOf(points []*findings.CrashPoint) (rows []phaseRow) {
	for _, p := range points {
		at := slices.IndexFunc(rows, func(r phaseRow) bool { return r.Role == p.Role && r.Phase == p.Phase })
		if at < 0 {
			at, rows = len(rows), append(rows, phaseRow{Role: p.Role, Phase: p.Phase})
		}
		rows[at].Points = append(rows[at].Points, p)
	}
	return rows
}

type findingRow struct {
	*findings.Finding
	Status, Run string
	// X is its place on the plot.
	X float64
}

func newHuntPage(h *findings.Hunt) huntPage {
	p := huntPage{Hunt: h, Outcome: "pass", Headline: "no new finding", Tally: fmt.Sprintf(
		"%s in %s: %d passed, %d violated, %d inconclusive, %d failures of the harness",
		display.Count(h.Runs, "run"), display.Duration(h.Spent), h.Passed, h.Violated, h.Inconclusive, h.Failed)}
	if p.Phases = phasesOf(h.CrashPoints); len(p.Phases) > 0 {
		p.Tally += fmt.Sprintf("; %d of %s tried", findings.CountTried(h.CrashPoints), display.Count(len(h.CrashPoints), "crash point"))
	}
	switch {
	case h.New() > 0:
		p.Outcome, p.Headline = "violated", display.Count(h.New(), "new finding")
	case !h.Telling():
		p.Outcome, p.Headline = "inconclusive", "no new finding, but too few runs passed for that to mean anything"
	}
	x := func(spent time.Duration) float64 {
		return plotLeft + (plotRight-plotLeft)*min(1, spent.Seconds()/max(h.Spent.Seconds(), 0.001))
	}
	for _, f := range h.Findings {
		row := findingRow{Finding: f, Status: "New", Run: "first", X: x(f.First.Spent)}
		if f.Known {
			row.Status = "Known"
		}
		if f.Reproduced > 0 {
			row.Run = "smallest"
		}
		p.Rows = append(p.Rows, row)
	}
	var curve strings.Builder
	fmt.Fprintf(&curve, "M%d %d", plotLeft, plotBottom)
	for _, point := range h.Progress {
		p.Behaviours = max(p.Behaviours, point.Behaviours)
	}
	for _, point := range h.Progress {
		fmt.Fprintf(&curve, "H%.0fV%d", x(point.Spent), plotBottom-(plotBottom-plotTop)*point.Behaviours/max(p.Behaviours, 1))
	}
	p.Curve, p.Latest = fmt.Sprintf("%sH%d", &curve, plotRight), slices.Clone(h.Progress[max(0, len(h.Progress)-latestShown):])
	slices.Reverse(p.Latest)
	return p
}
