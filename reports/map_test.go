package reports

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

// drawMap stores a small campaign with its runs' pages, and returns its folder
// and the text for the terminal.
func drawMap(t *testing.T, suffix string) (dir, terminal string) {
	t.Helper()
	dir = t.TempDir()
	m := classmap.Map{Format: classmap.Format, Faults: []string{"partition,kill" + suffix}}
	add := func(s classmap.System, id string, plot func(*story)) {
		s.Name += suffix
		run := classmap.Run{ID: id, System: s.Name, Faults: m.Faults[0], Seed: 1, Outcome: classmap.Skipped, Reason: s.Lacks}
		if plot != nil {
			history, r := tell(t, filepath.Join(dir, id), suffix, plot)
			verdict := r.Judge(checker.EC)
			report(t, history, r, Options{Verdict: &verdict})
			r.Oracle = checker.Oracle{Kind: checker.Frugal, K: r.Oracle.K, Contenders: 2, Measured: true, Winners: r.Oracle.K, Among: 2}
			if r.Oracle.K == 2 {
				r.Oracle.Kind = checker.Prodigal
			}
			run.Outcome, run.Reason, run.Report, run.Result = classmap.Outcome(verdict.Outcome), verdict.Reason+suffix, id+"/report.html", classmap.Condense(r)
		}
		m.Systems, m.Runs = append(m.Systems, s), append(m.Runs, run)
	}
	add(classmap.System{Name: "miner", PaperRow: "Bitcoin", Claim: classmap.ProdigalLevel, Caveat: "Low difficulty." + suffix}, "a", deepReorg)
	add(classmap.System{Name: "belly", PaperRow: "Red Belly", Claim: classmap.StrongLevel, Model: true}, "b", strongRun)
	add(classmap.System{Name: "ledger", PaperRow: "Hyperledger Fabric", Claim: classmap.StrongLevel, Lacks: "needs its programs" + suffix}, "c", nil)
	add(classmap.System{Name: "stuck", Claim: classmap.FrugalLevel}, "d", deadlock)
	add(classmap.System{Name: "brief", Claim: classmap.StrongLevel}, "e", cutShort)
	known := m.Runs[3]
	known.System, known.Scenario, known.Outcome, known.Reason = m.Systems[0].Name, "known-deadlock"+suffix, classmap.Pass, "found what it states"
	m.Runs = append(m.Runs, known)
	m.Judge(nil)
	must(t, atomicfile.WriteJSON(filepath.Join(dir, classmap.File), m))
	var b strings.Builder
	must(t, Map(&b, dir))
	return dir, b.String()
}

func readFile(t *testing.T, dir, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	return string(content)
}

func TestMapHasAllSevenRows(t *testing.T) {
	dir, terminal := drawMap(t, "")
	summary := readFile(t, dir, "summary.md")
	for _, output := range []string{terminal, summary, readFile(t, dir, "index.html")} {
		contains(t, output, "Bitcoin", "Ethereum", "Algorand", "ByzCoin", "PeerCensus", "Red Belly", "Hyperledger Fabric",
			"belly (model)", "ledger: needs its programs", "no public node was found", "known-deadlock", "2 problems")
	}
	contains(t, summary,
		"| Bitcoin | miner v1.2 | real | EC, prodigal | EC, prodigal (as claimed) | 2 of 2 | 14 |",
		"| Red Belly | belly v1.2 | model | SC, k = 1 | SC, k = 1 (as claimed) |",
		"| Hyperledger Fabric | | not run here | SC, k = 1 |",
		"| stuck v1.2 | real | EC, frugal | neither (weaker) |")
}

func TestMarkupStaysTextInAMap(t *testing.T) {
	dir, terminal := drawMap(t, hostile)
	lacks(t, terminal, "\x1b", "\u202e")
	lacks(t, readFile(t, dir, "index.html"), "<img", "</script", "\x1b", "ZgotmplZ")
	lacks(t, strings.NewReplacer(`\\`, "", `\<`, "", `\[`, "", `\|`, "").Replace(readFile(t, dir, "summary.md")), "<", "[", ";|", "\x1b")

	var suites junitSuites
	must(t, xml.Unmarshal([]byte(readFile(t, dir, "junit.xml")), &suites))
	if want := (junitCounts{Tests: 6, Failures: 1, Errors: 1, Skipped: 1}); suites.junitCounts != want {
		t.Errorf("JUnit counts %+v, want %+v", suites.junitCounts, want)
	}
	contains(t, suites.Suites[3].Cases[0].Failure.Message, "</script><img src=//x.invalid/i onerror=pwned=1>]]>")
}
