package reports

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

const listedProblems = 20

// Map reads the map.json in a campaign's folder, writes index.html, junit.xml
// and summary.md beside it, and writes a table for a terminal to w.
func Map(w io.Writer, dir string) error {
	m, err := classmap.Load(filepath.Join(dir, classmap.File))
	if err != nil {
		return err
	}
	page := newMapPage(m)
	return errors.Join(
		atomicfile.Write(filepath.Join(dir, "index.html"), func(w io.Writer) error { return templates.ExecuteTemplate(w, "map.html", page) }),
		atomicfile.Write(filepath.Join(dir, "junit.xml"), func(w io.Writer) error { return writeJUnit(w, m) }),
		atomicfile.Write(filepath.Join(dir, "summary.md"), page.writeMarkdown),
		page.writeText(w),
	)
}

// A mapPage is a map in words, the same for the page, Markdown and the terminal.
type mapPage struct {
	Outcome, Headline, Tally string
	Updated                  time.Time
	Problems                 []runLink
	MoreProblems             int
	// Levels has the systems on each level, by its name.
	Levels        map[string][]systemRow
	Paper, Others []systemRow
	Faults        []string
	Grid          []gridRow
	Scenarios     []runLink
	Excused       []runLink
}

// A systemRow sets a claim beside what was observed. Ran is false for one
// that has only a Note on why not.
type systemRow struct {
	Row, Claim, System, Version, Basis string
	Ran, Model                         bool
	Observed, Tone, Match, MatchTone   string
	K, Depth, Recovery, Weight         string
	Note, Href                         string
	// Absent says why the real system of a model's row was not run.
	Absent string
}

type gridRow struct {
	System string
	Model  bool
	Cells  []gridCell
}

// A gridCell is a system under one mix of faults.
type gridCell struct {
	Observed string
	Runs     []runLink
}

type runLink struct {
	Outcome                         classmap.Outcome
	Label, System, Text, Hint, Href string
	Excused                         bool
}

func newMapPage(m *classmap.Map) mapPage {
	page := mapPage{Updated: m.Updated, Levels: map[string][]systemRow{}, Tally: tally(m)}
	page.Outcome, page.Headline = mapHeadline(m)
	page.addProblems(m)
	inPaper := map[string]bool{}
	for _, row := range m.Paper {
		claim := levelName(row.Claim)
		if row.Name == "Algorand" {
			claim += " (w.h.p.)"
		}
		if len(row.Systems) == 0 {
			page.Paper = append(page.Paper, systemRow{Row: display.Name(row.Name), Claim: claim, Basis: string(classmap.NotRun), Note: display.Text(row.Why)})
		}
		for _, name := range row.Systems {
			line := newSystemRow(m, m.System(name), row.Claim)
			line.Row, line.Claim, inPaper[name] = display.Name(row.Name), claim, true
			if row.Why != "" {
				line.Absent = display.Text(row.Why)
				line.Note = strings.TrimSpace("The real system was not run: " + line.Absent + ". " + line.Note)
			}
			page.Paper = append(page.Paper, line)
		}
	}
	for _, s := range m.Systems {
		line := newSystemRow(m, s, s.Claim)
		if line.Ran {
			page.Levels[string(s.Observed.Level)] = append(page.Levels[string(s.Observed.Level)], line)
		}
		explained := slices.ContainsFunc(m.Paper, func(row classmap.PaperRow) bool { return row.Name == s.PaperRow && row.Why != "" })
		if !inPaper[s.Name] && (s.Model || !explained) {
			page.Others = append(page.Others, line)
		}
	}
	page.addRuns(m)
	return page
}

func mapHeadline(m *classmap.Map) (outcome, headline string) {
	switch {
	case len(m.Problems) > 0 && m.Baseline:
		return string(m.Problems[0].Outcome), display.Count(len(m.Problems), "problem") + " beyond the baseline"
	case len(m.Problems) > 0:
		return string(m.Problems[0].Outcome), display.Count(len(m.Problems), "problem")
	case m.Baseline:
		return "pass", "Nothing got worse since the baseline"
	case m.Count(classmap.Violated) > 0:
		return "pass", "Only models missed what was expected of them"
	default:
		return "pass", "Every finished run met its expectation"
	}
}

func tally(m *classmap.Map) string {
	pending := "unfinished"
	if m.OutOfBudget {
		pending = "beyond the budget"
	}
	var parts []string
	for _, kind := range []struct {
		outcome classmap.Outcome
		word    string
	}{
		{classmap.Pass, "passed"}, {classmap.Violated, "violated"}, {classmap.Inconclusive, "inconclusive"},
		{classmap.Harness, "failed in the harness"}, {classmap.Skipped, "skipped"}, {classmap.Pending, pending},
	} {
		if n := m.Count(kind.outcome); n > 0 {
			parts = append(parts, display.Number(n)+" "+kind.word)
		}
	}
	text := display.Count(len(m.Runs), "run")
	if len(parts) > 0 {
		text += ": " + strings.Join(parts, ", ")
	}
	if m.Profile != "" {
		text += ", with the " + display.Name(m.Profile) + " profile"
	}
	if !m.Merged && len(m.Shards) == 1 {
		text += fmt.Sprintf(", in shard %d of %d", m.Shards[0], m.ShardCount)
	}
	return text
}

func newSystemRow(m *classmap.Map, s classmap.System, claim classmap.Level) systemRow {
	o := s.Observed
	row := systemRow{System: display.Name(s.Name), Claim: levelName(claim), Model: s.Model}
	if o.Runs == 0 {
		row.Basis, row.Note = string(classmap.NotRun), display.Text(m.WhyNotRun(s))
		return row
	}
	row.Ran, row.Basis, row.Version, row.Note = true, string(classmap.Real), display.Name(o.Version), display.Text(s.Caveat)
	if s.Model {
		row.Basis = string(classmap.Model)
	}
	row.Observed, row.K, row.Depth = observedName(o), forkWidth(o.Oracle), display.Number(o.Measures.FinalityDepth)
	_, _, row.Tone = criterionWords(o.Criterion)
	switch order := o.Level.Compare(claim); {
	case missed(o) != "" && (order >= 0 || o.Level == classmap.UnknownLevel):
		row.Match, row.MatchTone = missed(o), "violated"
	case o.Level == classmap.UnknownLevel:
	case o.Criterion == checker.EC && o.Oracle.Kind == checker.Forking && claim != classmap.StrongLevel:
		row.Match, row.MatchTone = "oracle not settled", "unknown"
	case order == 0:
		row.Match, row.MatchTone = "as claimed", "pass"
	case order < 0:
		row.Match, row.MatchTone = "weaker", "violated"
	default:
		row.Match, row.MatchTone = "stronger so far", "unknown"
	}
	switch {
	case o.Unrecovered > 0:
		row.Recovery = "not in " + display.Duration(o.Allowed)
	case o.Recovery != nil:
		row.Recovery = display.Duration(*o.Recovery)
	default:
		row.Recovery = "–"
	}
	row.Weight = display.Count(o.Runs, "run")
	if o.Undecided > 0 {
		row.Weight += fmt.Sprintf(" (%d inconclusive)", o.Undecided)
	}
	row.Weight += ", " + display.Count(o.Operations, "op") + ", " + display.Count(o.FaultsConfirmed, "fault")
	if o.Disconnected > 0 {
		row.Weight += ", " + display.Count(o.Disconnected, "connection") + " outlasted"
	}
	if o.Findings > 0 {
		row.Weight += ", " + display.Count(o.Findings, "note")
	}
	row.Href = tellingRun(m.RunsOf(s.Name), o.Criterion)
	return row
}

// tellingRun links to a run that shows the system's class, or else to any.
func tellingRun(runs []classmap.Run, class checker.Criterion) (href string) {
	for _, run := range runs {
		if run.Report == "" || run.Result == nil || !run.Outcome.Judged() {
			continue
		}
		href = pathURL(run.Report)
		if run.Result.Criterion == class {
			break
		}
	}
	return href
}

func newRunLink(run classmap.Run) runLink {
	link := runLink{
		Outcome: run.Outcome, Label: string(run.Outcome), System: display.Name(run.System),
		Text: display.Line(run.Reason, 400), Excused: run.Excuse != "",
	}
	if run.Result != nil && (run.Outcome == classmap.Pass || run.Outcome == classmap.Violated) {
		link.Label, _, _ = criterionWords(run.Result.Criterion)
	}
	if run.Tries > 1 {
		link.Text += fmt.Sprintf(" (try %d)", run.Tries)
	}
	if len(run.Without) > 0 {
		link.Text += " (without " + display.Names(run.Without, 6) + ")"
	}
	if link.Excused {
		link.Text += " (" + display.Text(run.Excuse) + ")"
	}
	link.Hint = display.Line(run.Title(), 120) + ": " + link.Text
	if run.Report != "" {
		link.Href = pathURL(run.Report)
	}
	return link
}

func (page *mapPage) addProblems(m *classmap.Map) {
	page.MoreProblems = max(len(m.Problems)-listedProblems, 0)
	for _, problem := range m.Problems[:len(m.Problems)-page.MoreProblems] {
		link := runLink{Outcome: problem.Outcome, Text: display.Line(problem.Text, 500)}
		if i := slices.IndexFunc(m.Runs, func(run classmap.Run) bool { return run.ID == problem.Run }); i >= 0 {
			link.Href = newRunLink(m.Runs[i]).Href
		}
		page.Problems = append(page.Problems, link)
	}
}

func (page *mapPage) addRuns(m *classmap.Map) {
	for _, faults := range m.Faults {
		page.Faults = append(page.Faults, display.Line(strings.ReplaceAll(faults, ",", " + "), 120))
	}
	for _, s := range m.Systems {
		row := gridRow{display.Name(s.Name), s.Model, make([]gridCell, len(m.Faults))}
		for column, faults := range m.Faults {
			row.Cells[column].Observed = cellText(s.ByFaults[faults])
		}
		runs := m.RunsOf(s.Name)
		for _, run := range runs {
			if column := slices.Index(m.Faults, run.Faults); column >= 0 {
				row.Cells[column].Runs = append(row.Cells[column].Runs, newRunLink(run))
			}
		}
		if len(runs) > 0 && s.Lacks == "" {
			page.Grid = append(page.Grid, row)
		}
	}
	for _, run := range m.Runs {
		link := newRunLink(run)
		if run.Scenario != "" {
			link.Label = display.Line(run.Scenario, 120)
			page.Scenarios = append(page.Scenarios, link)
		} else if link.Excused && len(page.Excused) < listedProblems {
			page.Excused = append(page.Excused, link)
		}
	}
}

// Mixes are the Faults, if there are several to tell apart.
func (page mapPage) Mixes() []string {
	if len(page.Faults) < 2 {
		return nil
	}
	return page.Faults
}

// Name gives the system, marked if it is a model.
func (r systemRow) Name() string {
	if r.Model {
		return r.System + " (model)"
	}
	return r.System
}
