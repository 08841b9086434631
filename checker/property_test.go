package checker_test

import (
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/btjepsen/btjepsen/checker"
)

// TestMain seeds rapid, so that what the property tests reach never varies. The
// command line still has the last word.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "5000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

func TestAgreesWithTheDefinitions(t *testing.T) {
	reached := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		s := drawSample(t)
		drop := rapid.SampledFrom([]int{0, 0, 0, 1, 2}).Draw(t, "confirmations")
		t.Log(s.text.String())
		r, err := checker.Check(strings.NewReader(s.text.String()), checker.Options{Confirmations: &drop, Porcupine: true})
		if err != nil {
			t.Fatal(err)
		}
		n := newNaive(s, drop)
		want := map[checker.PropertyName]checker.Status{}
		for _, name := range checker.PropertyNames() {
			got := r.Properties[name]
			if want[name] = n.status(name); got.Status != want[name] {
				t.Fatalf("%s is %+v, want %s", name, got, want[name])
			}
			requireProof(t, n, name, got)
			reached[fmt.Sprint(name, " ", got.Status)]++
			for _, w := range got.Witnesses {
				reached[fmt.Sprint(name, " ", w.Kind)]++
			}
		}
		kind, k := n.oracle()
		if r.Criterion != criterionOf(want) || r.Oracle.Kind != kind || r.Oracle.K != k || r.Measures != n.measures() {
			t.Fatalf("got %s %+v %+v, want %s %s %d %+v", r.Criterion, r.Oracle, r.Measures, criterionOf(want), kind, k, n.measures())
		}
		if d, want := r.Figures.DoubleSpends, newNaive(s, 0).replaced(); (d != nil && d.Succeeded > 0) != (want >= 0) || want >= 0 && d.Confirmations != want {
			t.Fatalf("the double spends are %+v, want %d confirmations", d, want)
		}
		reached[string(r.Criterion)]++
		reached[string(kind)]++
		if r.Porcupine.Status != want[checker.Linearizable] || r.Porcupine.Disagrees {
			t.Fatalf("the second opinion is %+v, want %s", r.Porcupine, want[checker.Linearizable])
		}
		// Visualize fails unless Porcupine finds the window illegal by itself.
		if want[checker.Linearizable] == checker.Violated {
			if err := checker.Visualize(io.Discard, strings.NewReader(s.text.String()), r); err != nil {
				t.Fatal(err)
			}
		}
	})
	cases := []string{"SC", "EC", "none", "unknown", "frugal", "prodigal", "forking", "block_validity both spends"}
	for _, name := range checker.PropertyNames() {
		if !slices.Contains(ofTheWholeRun, name) && !slices.Contains(ofTheApplication, name) { // other tests reach these
			cases = append(cases, string(name)+" holds", string(name)+" violated", string(name)+" unknown")
		}
	}
	for _, kind := range []string{"stale read", "order against real time", "diverging reads", "read from the future", "duplicate", "invented tag", "refused append"} {
		cases = append(cases, "linearizable "+kind)
	}
	for _, c := range cases {
		if t.Log(c, reached[c]); reached[c] == 0 {
			t.Errorf("no history reached %q", c)
		}
	}
}

// requireProof demands that each witness violate the property with no other read.
func requireProof(t *rapid.T, n naive, name checker.PropertyName, p checker.Property) {
	if (p.Status == checker.Violated) != (len(p.Witnesses) > 0) || len(p.Witnesses) > checker.MaxWitnesses || (p.Status == checker.Unknown) != (p.Reason != "") {
		t.Fatalf("%s is malformed: %+v", name, p)
	}
	if name == checker.NoCrash {
		for _, w := range p.Witnesses {
			if line := strings.Split(n.text.String(), "\n")[w.Lines[0]-1]; !strings.Contains(line, `"exit"`) || !n.correct(w.Nodes[0]) {
				t.Fatalf("%s is not proved by %+v", name, w)
			}
		}
		return
	}
	if name == checker.UpdateAgreement || name == checker.LightReliableCommunication {
		return
	}
	for _, w := range p.Witnesses {
		only := *n.sample
		only.ops = slices.DeleteFunc(slices.Clone(n.ops), func(op *sampleOp) bool { return op.tag == "" && !slices.Contains(w.Lines, op.end) })
		cut := newNaive(&only, n.drop)
		status := cut.status(name)
		// Whole reads may need other lines to show the same.
		if n.drop > 0 && status == checker.Unknown {
			status = cut.liveness(name)
		}
		if status != checker.Violated || len(w.Lines) > 6 {
			t.Fatalf("%s is not proved by %+v", name, w)
		}
	}
}
