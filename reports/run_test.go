package reports

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/btjepsen/btjepsen/checker"
)

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	flat := strings.Join(strings.Fields(text), " ")
	for _, want := range wants {
		if !strings.Contains(flat, want) {
			t.Errorf("%q is missing from:\n%.3000s", want, text)
		}
	}
}

func lacks(t *testing.T, text string, unwanted ...string) {
	t.Helper()
	for _, s := range unwanted {
		if i := strings.Index(text, s); i >= 0 {
			t.Errorf("%q stands in: %q", s, text[max(i-60, 0):min(i+60, len(text))])
		}
	}
}

func text(t *testing.T, r *checker.Result) string {
	t.Helper()
	var b strings.Builder
	must(t, Text(&b, r))
	return b.String()
}

func TestTextSaysWhatHappened(t *testing.T) {
	for name, c := range map[string]struct {
		plot  func(*story)
		wants []string
	}{
		"strong":    {strongRun, []string{"demo v1.2: SC (strongly consistent)", "2 of 2 faults confirmed", "holds Strong prefix"}},
		"reorg":     {deepReorg, []string{": EC (", "up to 14 blocks deep", "VIOLATED Strong prefix", "Finality depth 14 blocks"}},
		"deadlock":  {deadlock, []string{": none (", "The chain stopped growing", "The recovery time was", "Recovery not reached", "Note at"}},
		"cut short": {cutShort, []string{": unknown (inconclusive)", "unknown Eventual prefix", "Recovery not judged"}},
	} {
		t.Run(name, func(t *testing.T) {
			_, r := tell(t, t.TempDir(), "", c.plot)
			contains(t, text(t, r), c.wants...)
		})
	}
}

func TestAViolatedRunIsNotHeadedInconclusive(t *testing.T) {
	_, r := tell(t, t.TempDir(), "", cutShort)
	r.Properties[checker.NoCrash] = checker.Property{Status: checker.Violated}
	claim := checker.Claim{Criterion: checker.SC, Require: []checker.PropertyName{checker.NoCrash}}
	var b strings.Builder
	must(t, Summary(&b, r, &checker.Verdict{Outcome: checker.Violation, Claim: &claim}))
	contains(t, b.String(), ": unknown (not classified, and a property is violated)")
}

func TestTextCarriesTheCaveats(t *testing.T) {
	_, r := tell(t, t.TempDir(), "", strongRun)
	r.Run.Model, r.Run.Notes = "Tolerates crashes only.", []string{"Test-size data set."}
	r.Counts.Dips, r.Counts.FaultsConfirmed, r.Oracle.K = 3, 0, 2
	contains(t, text(t, r), "(model)", "Tolerates crashes only.", "Test-size data set.", "Dips: 3 reads",
		"No fault is known to have taken effect", "the system counts as EC")
}

func TestMarkupStaysTextInARun(t *testing.T) {
	history, r := tell(t, t.TempDir(), hostile, deadlock)
	r.Run.Model, r.Run.Notes, r.Run.Options = hostile, []string{hostile}, map[string]string{hostile: hostile}
	lacks(t, text(t, r), "\x1b", "\u202e")
	_, page := report(t, history, r, Options{Failure: hostile})
	lacks(t, page, "<img", "\x1b", "ZgotmplZ")
	contains(t, page, "&lt;img")
}

func TestHarnessFailureGivesNoClass(t *testing.T) {
	history, r := tell(t, t.TempDir(), "", strongRun)
	verdict := r.Judge(checker.SC)
	for _, r := range []*checker.Result{r, nil} {
		_, page := report(t, history, r, Options{Verdict: &verdict, Failure: "the engine went away"})
		contains(t, page, "The harness failed", "the engine went away")
		lacks(t, page, "Strongly consistent", verdict.Reason)
	}
	if HTML(io.Discard, history, nil, Options{}) == nil {
		t.Error("a report of nothing was written")
	}
}

func TestLinksStartFromThePage(t *testing.T) {
	dir := t.TempDir()
	history, r := tell(t, filepath.Join(dir, "run #1"), "", strongRun)
	must(t, os.Mkdir(filepath.Join(dir, "run #1", "logs"), 0o755))
	must(t, os.WriteFile(filepath.Join(dir, "run #1", "logs", "n1.log"), nil, 0o644))
	must(t, os.Mkdir(filepath.Join(dir, "pages"), 0o755))
	_, page := report(t, history, r, Options{Dir: filepath.Join(dir, "pages")})
	contains(t, page, `href="./../run%20%231/history.jsonl"`, `href="./../run%20%231/logs/n1.log"`)
	lacks(t, page, "scenario.yaml")
}

func TestAMillionOperationsFitAndHideNoFork(t *testing.T) {
	history, r := tell(t, t.TempDir(), "", manyForks(30000))
	if r.Counts.Operations < 1e6 {
		t.Fatalf("only %d operations", r.Counts.Operations)
	}
	var page runPage
	must(t, page.fill(history, r))
	var b strings.Builder
	page.Result = r
	must(t, templates.ExecuteTemplate(&b, "run.html", page))
	t.Logf("%d operations, %d blocks, %d forks: %d bytes", r.Counts.Operations, r.Counts.Blocks, r.Counts.Forks, b.Len())
	if b.Len() > 3e6 {
		t.Errorf("the report has %d bytes", b.Len())
	}

	ticked := 0
	for _, tick := range page.Timeline.Forks {
		ticked += tick.Count
	}
	if ticked != r.Counts.Forks || page.Tree.Branches != r.Counts.Forks {
		t.Errorf("of %d forks the timeline has %d and the tree %d", r.Counts.Forks, ticked, page.Tree.Branches)
	}
	if !slices.ContainsFunc(page.Timeline.Lanes[4].Spans, func(s span) bool { return s.dropped == 9 }) || page.Tree.Rows[0].Blocks != 9 {
		t.Error("the deepest reorganisation is hidden")
	}
	for _, p := range r.Properties {
		for _, w := range p.Witnesses {
			for _, point := range w.Points {
				if !slices.ContainsFunc(page.Timeline.Pins, func(p pin) bool { return strings.Contains(p.Text, fmt.Sprintf("line %d:", point.Line)) }) {
					t.Errorf("line %d of a witness is not on the timeline", point.Line)
				}
			}
		}
	}
}

func TestSamplingKeepsOneBriefFork(t *testing.T) {
	spans := make([]span, 10000)
	for i := range spans {
		spans[i] = span{at: time.Duration(i), height: i}
	}
	spans[4321].branch, spans[4322].dropped, spans[4400].branch = 1, 1, none
	kept := sample(spans, 1000)
	for _, i := range []int{4321, 4322, 4400, 9999} {
		if !slices.Contains(kept, spans[i]) {
			t.Errorf("span %d is gone", i)
		}
	}
	if len(kept) != 13 {
		t.Errorf("%d spans kept, want one a step and three more", len(kept))
	}
}

func TestEveryBranchIsDrawnOrCounted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := &digest{blocks: []block{{parent: none}}}
		for i := range rapid.IntRange(0, 300).Draw(t, "blocks") {
			parent := i - rapid.IntRange(0, min(i, 6)).Draw(t, "back")
			d.blocks = append(d.blocks, block{parent: parent, height: d.blocks[parent].height + 1})
		}
		pick := rapid.IntRange(0, len(d.blocks)-1)
		d.splitIntoBranches(pick.Draw(t, "best"))

		a, b := pick.Draw(t, "a"), pick.Draw(t, "b")
		x, y := a, b
		for x != y {
			x, y = d.blocks[max(x, y)].parent, min(x, y)
		}
		if got := d.commonAncestor(a, b); got != x {
			t.Fatalf("common ancestor %d, want %d", got, x)
		}

		shown, ringed := map[string]bool{}, false
		counted := 0
		for _, strip := range newTree(d, map[int]bool{a: true}).Strips {
			for _, l := range strip.Labels {
				var n int
				if _, err := fmt.Sscanf(l.Text, "↳%d", &n); err == nil {
					counted += n
				} else if strings.HasPrefix(l.Text, "#") {
					shown[l.Text] = true
				}
			}
			ringed = ringed || slices.ContainsFunc(strip.Boxes, func(b box) bool { return strings.Contains(b.Class, "marked") })
		}
		if len(shown)+counted != len(d.branches)-1 || !ringed {
			t.Fatalf("%d branches drawn and %d counted of %d; witness drawn: %t", len(shown), counted, len(d.branches)-1, ringed)
		}
	})
}

func TestFaultTitles(t *testing.T) {
	for value, want := range map[string]string{
		`[["a"],["b","c"]]`:                         "cut a | b, c",
		`{"groups":[["a"],["b"]]}`:                  "cut a | b",
		`{"links":[["a","c"],["b","c"],["c","a"]]}`: "cut a, b → c; c → a",
		`[1,2]`: "cut n1",
		``:      "cut n1",
	} {
		if got := faultTitle(checker.Episode{Kind: "cut", Nodes: []string{"n1"}, Value: []byte(value)}); got != want {
			t.Errorf("%s: got %q, want %q", value, got, want)
		}
	}
}
