package reports

import (
	"cmp"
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
	"github.com/btjepsen/btjepsen/internal/diagnosis"
)

// ForCI writes summary.md, which suits a pull request, and junit.xml for one run into
// options.Dir. The result may be nil if options.Failure says why there is none.
func ForCI(r *checker.Result, options Options) error {
	outcome, reason := classmap.Harness, options.Failure
	var s summary
	if v := options.Verdict; v != nil && r != nil {
		outcome, reason, s = classmap.Outcome(v.Outcome), v.Reason, summarise(r, v)
	} else if r != nil {
		s = summary{System: display.Name(r.System), Version: display.Name(r.Run.Version), Command: display.Line(r.Run.Command, 8000)}
	}
	name := cmp.Or(strings.TrimSpace(s.System+" "+s.Version), "run")
	c := junitCase{Class: cmp.Or(s.System, "btjepsen"), Name: cmp.Or(s.Command, name), Time: "0"}
	if r != nil {
		c.Time = seconds(r.Duration)
	}
	c.conclude(outcome, strings.TrimSpace(s.Diagnosis.String()+" "+sentence(reason)))

	var b strings.Builder
	fmt.Fprintf(&b, "## btjepsen, %s: %s\n\n", markdownText(name), outcome)
	if s.Diagnosis.What != "" {
		fmt.Fprintf(&b, "**Diagnosis.** %s\n\n%s", markdownText(strings.TrimSpace(s.Diagnosis.What+" "+s.Diagnosis.Logger)), markdownCode(s.Diagnosis.Line))
	}
	fmt.Fprintf(&b, "%s\n\n", markdownText(sentence(display.Text(reason))))
	for _, row := range slices.Concat(s.Criteria, s.Guarantees) {
		if row.Status == checker.Violated && !row.Follows && len(row.Witnesses) > 0 {
			fmt.Fprintf(&b, "- **%s.** %s\n\n", row.Title, markdownText(display.Text(row.Witnesses[0].Text)))
		}
	}
	if s.Weight != "" {
		fmt.Fprintf(&b, "Evidence: %s.\n\n", s.Weight)
	}
	for _, line := range s.Changes {
		fmt.Fprintf(&b, "%s\n\n", markdownText(line))
	}
	if s.Command != "" {
		b.WriteString("To repeat it:\n\n" + markdownCode(s.Command))
	}
	return writeForCI(options.Dir, b.String(), c)
}

// writeForCI gives a hunt a case of its own, and one for each finding.
func (p huntPage) writeForCI(dir string) error {
	var b strings.Builder
	system := display.Name(p.System)
	fmt.Fprintf(&b, "## btjepsen hunt, %s: %s\n\n%s. %s.\n\n", markdownText(system), p.Outcome, strings.TrimSuffix(sentence(p.Headline), "."), p.Tally)
	cases := []junitCase{{Class: system, Name: "hunt", Time: seconds(p.Spent)}}
	if p.Outcome == string(classmap.Inconclusive) {
		cases[0].conclude(classmap.Inconclusive, p.Headline)
	}
	for _, f := range p.Rows {
		what := display.Text(cmp.Or(f.Diagnosis, f.Witness))
		fmt.Fprintf(&b, "### %s: %s\n\n%s\n\nSeen in %s; rate: %s. To repeat it, in the hunt's folder:\n\n%s", f.Status, markdownText(display.Text(f.Signature)), markdownText(what),
			display.Count(f.Seen, "run"), f.Rate(), markdownCode("btjepsen run "+display.Text(filepath.ToSlash(filepath.Join(f.Dir, "scenario.yaml")))))
		c := junitCase{Class: system, Name: display.Line(f.Signature, 200), Time: "0"}
		if f.Known {
			c.conclude(classmap.Skipped, "known from the baseline")
		} else {
			c.conclude(classmap.Violated, what)
		}
		cases = append(cases, c)
	}
	return writeForCI(dir, b.String(), cases...)
}

// Diagnosis says in a sentence or two what most likely went wrong in a run. It is empty if nothing did.
func Diagnosis(r *checker.Result, verdict *checker.Verdict) string {
	return explain(r, diagnosis.Of(r, verdict)).String()
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }

// markdownCode fences one line, which may be empty, so that nothing in it is markup.
func markdownCode(line string) string {
	if line == "" {
		return ""
	}
	fence := "```"
	for strings.Contains(line, fence) {
		fence += "`"
	}
	return fence + "\n" + line + "\n" + fence + "\n\n"
}

func writeForCI(dir, markdown string, cases ...junitCase) error {
	all := junitSuites{Name: "btjepsen"}
	for _, c := range cases {
		all.add(c)
	}
	return errors.Join(atomicfile.Write(filepath.Join(dir, "junit.xml"), all.write), atomicfile.Write(filepath.Join(dir, "summary.md"), func(w io.Writer) error {
		_, err := io.WriteString(w, strings.TrimSuffix(markdown, "\n"))
		return err
	}))
}
