package reports

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

// markdownText escapes markup. GitHub links addresses and @names even when they
// are escaped, so a word joiner breaks those up.
func markdownText(s string) string {
	var b strings.Builder
	for _, r := range s {
		if r <= unicode.MaxASCII && strings.ContainsRune("\\`*_[]<>&|~#!$", r) {
			b.WriteByte('\\')
		}
		b.WriteRune(r)
	}
	return strings.NewReplacer("://", ":\u2060//", "@", "@\u2060", "www.", "www\u2060.").Replace(b.String())
}

func markdownRow(b *strings.Builder, cells ...string) {
	for _, cell := range cells {
		b.WriteString("| " + markdownText(cell) + " ")
	}
	b.WriteString("|\n")
}

func markdownHeader(b *strings.Builder, cells ...string) {
	b.WriteString("\n")
	markdownRow(b, cells...)
	b.WriteString(strings.Repeat("|---", len(cells)) + "|\n")
}

func (page mapPage) writeMarkdown(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "## btjepsen map: %s\n\n%s. %s.\n", markdownText(page.Outcome), page.Headline, page.Tally)
	if len(page.Problems) > 0 {
		b.WriteString("\n")
	}
	for _, p := range page.Problems {
		fmt.Fprintf(&b, "- **%s** %s\n", markdownText(string(p.Outcome)), markdownText(p.Text))
	}
	if page.MoreProblems > 0 {
		fmt.Fprintf(&b, "- And %d more in map.json.\n", page.MoreProblems)
	}

	var notes []string
	markdownHeader(&b, "Paper's row", "System", "Basis", "Claim", "Observed", "k", "Finality depth", "Recovery", "Evidence")
	for _, r := range slices.Concat(page.Paper, page.Others) {
		if r.Match != "" {
			r.Observed += " (" + r.Match + ")"
		}
		markdownRow(&b, r.Row, strings.TrimSpace(r.System+" "+r.Version), r.Basis, r.Claim, r.Observed, r.K, r.Depth, r.Recovery, r.Weight)
		if subject := r.Name(); r.Note != "" {
			if subject == "" {
				subject = r.Row
			}
			notes = append(notes, fmt.Sprintf("- On %s: %s\n", markdownText(subject), markdownText(r.Note)))
		}
	}
	if len(notes) > 0 {
		b.WriteString("\n" + strings.Join(notes, ""))
	}
	if mixes := page.Mixes(); mixes != nil {
		markdownHeader(&b, append([]string{"System, under the faults"}, mixes...)...)
		for _, row := range page.Grid {
			cells := []string{row.System}
			for _, cell := range row.Cells {
				cells = append(cells, cell.Observed)
			}
			markdownRow(&b, cells...)
		}
	}
	if len(page.Scenarios) > 0 {
		markdownHeader(&b, "Scenario", "System", "Outcome", "Reason")
	}
	for _, s := range page.Scenarios {
		markdownRow(&b, s.Label, s.System, string(s.Outcome), s.Text)
	}
	if len(page.Excused) > 0 {
		b.WriteString("\nNot counted as problems:\n\n")
	}
	for _, run := range page.Excused {
		fmt.Fprintf(&b, "- On %s, %s\n", markdownText(run.System), markdownText(run.Hint))
	}
	_, err := io.WriteString(w, b.String())
	return err
}
