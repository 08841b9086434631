// Package reports shows results to people: as text for a terminal, as one
// offline HTML page for a run, and as the pages of a campaign's map.
//
// Whatever came from a history stays text in every output.
package reports

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

const (
	terminalWidth = 100
	textFindings  = 10
)

// Text writes a result for a terminal: the class, the weight of the evidence,
// each property, and one witness of each violation. The wording may change
// between releases; programs should read the result as JSON.
func Text(w io.Writer, r *checker.Result) error { return Summary(w, r, nil) }

// Summary is Text for a result with a verdict, which may be nil. It lists the
// claim's guarantees apart, and shows a violation that the claim allows as expected.
func Summary(w io.Writer, r *checker.Result, verdict *checker.Verdict) error {
	s := summarise(r, verdict)
	var b strings.Builder
	name := strings.TrimSpace(s.System + " " + s.Version)
	if s.Model != "" {
		name += " (model)"
	}
	fmt.Fprintf(&b, "%s: %s (%s)\n", name, s.Class, strings.ToLower(s.Headline))
	if s.diagnosis != nil {
		wrap(&b, "  Diagnosis: ", "    ", s.Diagnosis.String())
	}
	wrap(&b, "  ", "  ", strings.Join(s.Meaning, " "))
	wrap(&b, "  Evidence: ", "    ", s.Weight+".")
	if s.Profile != "" {
		wrap(&b, "  Profile: ", "    ", s.Profile+".")
	}
	for _, line := range s.Changes {
		wrap(&b, "  ", "    ", line)
	}

	b.WriteString("\n")
	writeProperties(&b, s.Criteria)
	if len(s.Guarantees) > 0 {
		b.WriteString("\nGuarantees\n")
		writeProperties(&b, s.Guarantees)
	}
	b.WriteString("\nBeyond the criteria\n")
	writeProperties(&b, s.Beyond)

	b.WriteString("\n")
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, f := range slices.Concat(s.Figures, s.Periods) {
		fmt.Fprintf(table, "  %s\t%s\t%s\n", f.Label, f.Value, f.Detail)
	}
	if err := table.Flush(); err != nil {
		return err
	}

	if len(s.Errors) > 0 {
		b.WriteString("\nCommonest errors\n")
	}
	for _, line := range s.Errors {
		wrap(&b, "  ", "    ", line)
	}

	var remarks strings.Builder
	for _, f := range r.Findings[:min(textFindings, len(r.Findings))] {
		wrap(&remarks, "Note ", "  ", findingText(f))
	}
	if more := r.Counts.Findings - textFindings; more > 0 {
		fmt.Fprintf(&remarks, "And %s from the run.\n", display.Count(more, "more note"))
	}
	if s.Model != "" {
		wrap(&remarks, "Model: ", "  ", s.Model)
	}
	for _, note := range s.Notes {
		wrap(&remarks, "Note: ", "  ", note)
	}
	for _, warning := range s.Warnings {
		wrap(&remarks, "Warning: ", "  ", warning)
	}
	if remarks.Len() > 0 {
		b.WriteString("\n" + remarks.String())
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func writeProperties(b *strings.Builder, rows []propertyRow) {
	const indent = "            "
	for _, row := range rows {
		status := string(row.Status)
		if row.Status == checker.Violated {
			status = "VIOLATED"
		}
		text := row.Title
		if row.Follows {
			text += ". This follows from the diagnosis."
		} else if row.Status != checker.Holds {
			text += ". " + row.Detail
		}
		wrap(b, fmt.Sprintf("  %-10s", status), indent, text)
		if len(row.Witnesses) > 0 && !row.Follows {
			first := row.Witnesses[0]
			wrap(b, indent, indent, cmp.Or(sentence(display.Text(first.Text)), display.Name(first.Kind))+lineList(first))
		}
	}
}

// lineList gives a witness's lines, unless its text already does.
func lineList(w checker.Witness) string {
	var lines []string
	for _, line := range w.Lines[:min(12, len(w.Lines))] {
		lines = append(lines, fmt.Sprint(line))
	}
	if !slices.ContainsFunc(lines, func(line string) bool { return !strings.Contains(w.Text, "line "+line) }) {
		return ""
	}
	return " History lines: " + strings.Join(lines, ", ") + "."
}

func wrap(b *strings.Builder, first, rest, text string) {
	line, empty := first, true
	for word := range strings.FieldsSeq(text) {
		if !empty && len(line)+1+len(word) > terminalWidth {
			b.WriteString(line + "\n")
			line, empty = rest, true
		}
		if !empty {
			line += " "
		}
		line, empty = line+word, false
	}
	b.WriteString(line + "\n")
}
