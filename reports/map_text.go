package reports

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
)

func (page mapPage) writeText(w io.Writer) error {
	var b strings.Builder
	var reasons []string
	absent := map[string][]string{}
	notRun := func(name, why string) {
		if absent[why] = append(absent[why], name); len(absent[why]) == 1 {
			reasons = append(reasons, why)
		}
	}
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PAPER\tSYSTEM\tCLAIM\tOBSERVED\tK\tDEPTH\tRECOVERY\tEVIDENCE")
	for _, r := range slices.Concat(page.Paper, page.Others) {
		if r.Ran {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", r.Row, r.Name(), r.Claim, r.Observed, r.K, r.Depth, r.Recovery, r.Weight)
		} else {
			notRun(r.Row+r.Name(), r.Note)
		}
		if r.Absent != "" {
			notRun(r.Row+" itself", r.Absent)
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for column, faults := range page.Mixes() {
		fmt.Fprintf(table, "\nFaults: %s\n", faults)
		for _, row := range page.Grid {
			fmt.Fprintf(table, "  %s\t%s\n", row.System, row.Cells[column].Observed)
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if len(reasons) > 0 {
		b.WriteString("\nNot run here\n")
	}
	for _, why := range reasons {
		wrap(&b, "  ", "    ", strings.Join(absent[why], ", ")+": "+why)
	}
	if len(page.Scenarios) > 0 {
		b.WriteString("\nScenarios\n")
	}
	for _, s := range page.Scenarios {
		wrap(&b, fmt.Sprintf("  %-14s", s.Outcome), "    ", s.Hint)
	}
	fmt.Fprintf(&b, "\n%s. %s.\n", page.Tally, page.Headline)
	for _, p := range page.Problems {
		wrap(&b, fmt.Sprintf("  %-14s", p.Outcome), "    ", p.Text)
	}
	if page.MoreProblems > 0 {
		fmt.Fprintf(&b, "  And %d more in map.json.\n", page.MoreProblems)
	}
	for _, run := range page.Excused {
		wrap(&b, "  not counted   ", "    ", run.System+", "+run.Hint)
	}
	_, err := io.WriteString(w, b.String())
	return err
}
