package checker_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
)

func TestAClaimDecidesTheVerdict(t *testing.T) {
	names := func(names ...checker.PropertyName) []checker.PropertyName { return names }
	for _, c := range []struct {
		history string
		claim   checker.Claim
		want    string
	}{
		{"only-empty-blocks", checker.Claim{Criterion: checker.SC}, "pass: expected SC, and the history is SC"},
		{"only-empty-blocks", checker.Claim{Criterion: checker.SC, Require: names(checker.CommitsAfterHeal)}, "violated: Commits after heal is violated (recovery time"},
		{"node-crashes", checker.Claim{Criterion: checker.SC, Require: names(checker.SameBlocks, checker.NoCrash)}, "violated: No crash is violated"},
		{"node-crashes", checker.Claim{Criterion: checker.SC, Require: names(checker.SameBlocks)}, "inconclusive: no node's own copy"},
		{"node-crashes", checker.Claim{Criterion: checker.SC, Require: names(checker.NoCrash), Allow: names(checker.NoCrash)}, "pass: No crash is allowed not to"},
		{"paper-eventual", checker.Claim{Criterion: checker.SC, Allow: names(checker.StrongPrefix)}, "pass: Strong prefix"},
		{"three-of-three-win", checker.Claim{Criterion: checker.EC, K: 3}, "pass: k at most 3"},
		{"three-of-three-win", checker.Claim{Criterion: checker.EC, K: 2}, "violated: block g has 3 children, above the bound of 2"},
		{"split-after-heal", checker.Claim{Criterion: checker.EC}, "inconclusive: conflict just above"},
	} {
		v := check(t, contents(t, "testdata/"+c.history+".jsonl"), checker.Options{}).Meets(c.claim)
		if outcome, text, _ := strings.Cut(c.want, ": "); string(v.Outcome) != outcome || !strings.Contains(v.Reason, text) {
			t.Errorf("%s under %+v: got %s: %s; want %s", c.history, c.claim, v.Outcome, v.Reason, c.want)
		}
	}
}

const opening = `{"type":"header","format":1,"system":"s","nodes":["n"]}
{"type":"block","id":"g"}
{"type":"block","id":"h","parent":"g"}
`

func TestWinnersAreThoseOfTheProbe(t *testing.T) {
	const (
		probe = `{"type":"mark","time":1,"name":"probe","contenders":2,"block":"h"}` + "\n"
		heal  = `{"type":"fault","time":2,"f":"heal"}` + "\n"
	)
	block := func(id, parent string) string {
		return `{"type":"block","id":"` + id + `","parent":"` + parent + `"}` + "\n"
	}
	for name, c := range map[string]struct {
		text string
		want checker.Oracle
	}{
		"the chain goes on only after the cut": {probe + heal + block("a", "h"), checker.Oracle{Kind: checker.Frugal, K: 1}},
		"one wins":                             {probe + block("a", "h") + heal, checker.Oracle{Kind: checker.Frugal, K: 1, Measured: true, Winners: 1, Among: 2}},
		"both win": {
			probe + block("a", "h") + block("b", "h"),
			checker.Oracle{Kind: checker.Prodigal, K: 2, Block: "h", Measured: true, Winners: 2, Among: 2},
		},
		"a fork elsewhere": {
			probe + block("a", "h") + heal + block("x", "g"),
			checker.Oracle{Kind: checker.Forking, K: 2, Block: "g", Measured: true, Winners: 1, Among: 2},
		},
	} {
		c.want.Contenders = 2
		if got := check(t, opening+c.text, checker.Options{}).Oracle; got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestErrorsAreCountedByCause(t *testing.T) {
	text := opening
	for i, cause := range []string{"nonce 5 too low", "HTTP status 429", "nonce 0x61 too low", "HTTP status 500", "nonce 7 too low", "during the cut"} {
		text += `{"type":"invoke","time":1,"process":0,"node":"n","f":"append","value":"` + strings.Repeat("t", i+1) + `"}` + "\n"
		if i == 5 {
			text += `{"type":"fault","time":1,"f":"partition"}` + "\n"
		}
		text += `{"type":"fail","time":1,"process":0,"error":"` + cause + `"}` + "\n"
	}
	f := check(t, text, checker.Options{}).Figures
	want := []checker.ErrorCount{
		{F: "append", Outcome: "fail", Text: "nonce 5 too low", Count: 3}, {F: "append", Outcome: "fail", Text: "HTTP status 429", Count: 1},
	}
	if len(f.Errors) != 4 || !slices.Equal(f.Errors[:2], want) || f.CalmAppends != (checker.Outcomes{Fail: 5}) {
		t.Errorf("errors %+v, calm appends %+v", f.Errors, f.CalmAppends)
	}
}
