package main

import (
	"encoding/xml"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

func TestARedRunSaysWhichNodeAndAfterWhichFault(t *testing.T) {
	const cut = "steps: [{after: 1s, fault: partition, nodes: n5, for: 1s}, {after: 500ms, fault: pause, nodes: n2, for: 50ms}]"
	for settings, want := range map[string]string{
		"stick-until-restart}\n" + cut: `Node n5 fell behind at \S+, (under|after) the fault “partition n5”, and stayed at height \d+ while the others reached`,
		"stall-after-heal}\n" + cut:    `The whole chain \(nodes n1, n2, n3, n4, n5\) halted at \S+, \w+ the faults? “partition n5”`,
		"never-switch}\n" + cut:        `left the chain of the others at`,
		"never-switch}\nnodes: 2\nsteps: [{after: 1s, fault: partition, nodes: n2, for: 1s}]": `The chain split at .*, and nodes n1, n2 ended on branches that conflict`,
		"panic}\n" + cut:               `Node n1 crashed at \S+, (under|after) the fault “partition n5”\. n1 logged: \S+ panic: a planted bug$`,
		"hang}\n" + cut:                `Node n1 stopped answering at \S+, (under|after) the fault “partition n5”`,
		"log-race}\n" + cut:            `this showed at node n5 at \S+, (under|after) the fault “partition n5”\. n5 logged: WARNING: DATA RACE$`,
		"drop-appends}\n" + cut:        `no longer gets its appends committed: this showed at node n5 at \S+, after the fault “partition n5”`,
		"never-update}\nnemesis: none": `n5 .* before any fault`,
		"need-all}\nsteps: [{fault: kill, nodes: n3, until: {committed: true}}]":                                         `A quorum committed nothing.* under the fault “kill n3”`,
		"forget-store}\nsteps: [{after: 1s, fault: partition, nodes: n3}, {fault: kill, nodes: n3, for: 1s}, {for: 1s}]": `went back over a restart: this showed at node n3 at \S+, after the fault “kill n3” and under “partition n3”`,
	} {
		dir := t.TempDir()
		file, out := filepath.Join(dir, "bug.yaml"), filepath.Join(dir, "run")
		writeFile(t, file, "system: ref-prodigal\nruntime: embedded\nseed: 1\nno_probe: true\nrecovery: 4s\nworkload: {rate: 50}\noptions: {bug: "+settings)
		e := simulate(t, "run", file, "--out", out)
		e.want(t, runner.ExitViolation)
		_, said, _ := strings.Cut(e.stdout, "\n  Diagnosis: ")
		said = strings.Join(strings.Fields(regexp.MustCompile(`(?s)\n  \S.*`).ReplaceAllString(said, "")), " ")
		if !regexp.MustCompile(want).MatchString(said) {
			t.Errorf("%s: got %q, want %s", settings, said, want)
		}

		var junit struct {
			Failure struct {
				Message string `xml:"message,attr"`
			} `xml:"testsuite>testcase>failure"`
		}
		must.Succeed(t, xml.Unmarshal(readFile(t, filepath.Join(out, "junit.xml")), &junit))
		markdown, page := string(readFile(t, filepath.Join(out, "summary.md"))), string(readFile(t, filepath.Join(out, runner.ReportFile)))
		if !strings.HasPrefix(junit.Failure.Message, said) || !strings.Contains(markdown, "**Diagnosis.** "+said[:12]) || !strings.Contains(markdown, "```\nbtjepsen run ") || !strings.Contains(page, said[:12]) {
			t.Errorf("%s: JUnit says %q, and the Markdown is\n%s", settings, junit.Failure.Message, markdown)
		}
	}
}

func TestBadLimitsAndTolerancesAreNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, want := range map[string]string{
		"run --limit memory=500":                "memory=500MB",
		"run --limit files=0":                   "above zero",
		"run --limit files=-1":                  "negative",
		"run --limit memroy=1GB":                "memory",
		"run --ignore-log .*":                   "every line",
		"map --tolerance 30%":                   "needs a --baseline",
		"map --baseline x.json --tolerance 0.3": "such as 30%",
	} {
		invoke(t, strings.Fields(args)...).want(t, runner.ExitUsage, want)
	}
}
