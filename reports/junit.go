package reports

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"slices"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Skipped  int `xml:"skipped,attr"`
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	Name    string   `xml:"name,attr"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Cases []junitCase `xml:"testcase"`
}

type junitCase struct {
	Class   string        `xml:"classname,attr"`
	Name    string        `xml:"name,attr"`
	Time    string        `xml:"time,attr"`
	Failure *junitMessage `xml:"failure"`
	Error   *junitMessage `xml:"error"`
	Skipped *junitMessage `xml:"skipped"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitMessage struct {
	Message string `xml:"message,attr"`
	Type    string `xml:"type,attr,omitempty"`
}

// writeJUnit gives a suite to each system and a case to each run. A problem of
// no single run gets a case too, so the file fails exactly when the campaign does.
func writeJUnit(w io.Writer, m *classmap.Map) error {
	all := junitSuites{Name: "btjepsen"}
	for _, run := range m.Runs {
		suite := display.Name(run.System)
		if m.System(run.System).Model {
			suite += " (model)"
		}
		c := junitCase{Class: suite, Name: display.Line(run.Title(), 200), Time: seconds(run.Duration), Output: display.Text(run.Report)}
		if run.Excuse != "" {
			c.Skipped = &junitMessage{Message: newRunLink(run).Text}
		} else {
			c.conclude(run.Outcome, run.Reason)
		}
		all.add(c)
	}
	for _, problem := range m.Problems {
		if problem.Run == "" {
			c := junitCase{Class: "campaign", Name: display.Line(problem.Text, 200), Time: "0"}
			c.conclude(problem.Outcome, problem.Text)
			all.add(c)
		}
	}
	return all.write(w)
}

func (all *junitSuites) write(w io.Writer) error {
	text, err := xml.MarshalIndent(all, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	return err
}

func (c *junitCase) conclude(outcome classmap.Outcome, reason string) {
	message := &junitMessage{cmp.Or(display.Text(reason), "not finished"), display.Name(string(outcome))}
	switch outcome {
	case classmap.Pass:
	case classmap.Violated:
		c.Failure = message
	case classmap.Skipped, classmap.Pending:
		c.Skipped = &junitMessage{Message: message.Message}
	default:
		c.Error = message
	}
}

func (all *junitSuites) add(c junitCase) {
	i := slices.IndexFunc(all.Suites, func(s junitSuite) bool { return s.Name == c.Class })
	if i < 0 {
		i, all.Suites = len(all.Suites), append(all.Suites, junitSuite{Name: c.Class})
	}
	all.Suites[i].Cases = append(all.Suites[i].Cases, c)
	for _, counts := range []*junitCounts{&all.junitCounts, &all.Suites[i].junitCounts} {
		counts.Tests++
		switch {
		case c.Failure != nil:
			counts.Failures++
		case c.Error != nil:
			counts.Errors++
		case c.Skipped != nil:
			counts.Skipped++
		}
	}
}
