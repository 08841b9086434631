package checker_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
)

const twoNodes = `{"type":"header","format":1,"system":"s","nodes":["i","j"]}
{"type":"block","id":"g"}
`

func TestJudge(t *testing.T) {
	for _, c := range []struct {
		history string
		expect  checker.Criterion
		exit    int
		reason  string
	}{
		{"paper-strong", checker.SC, 0, "the history is SC"},
		{"paper-strong", checker.EC, 0, "the history is SC"},
		{"paper-eventual", checker.EC, 0, "the history is EC"},
		{"paper-eventual", checker.SC, 1, "Strong prefix is violated"},
		{"node-left-behind", checker.EC, 1, "Eventual prefix and Ever growing tree are violated (recovery time 300ms)"},
		{"run-cut-short", checker.SC, 1, "Strong prefix is violated"},
		{"run-cut-short", checker.EC, 3, "no healed mark"},
		{"node-never-answers", checker.EC, 3, "node j has no final read"},
		{"paper-strong", checker.None, 3, "cannot be expected"},
	} {
		v := check(t, contents(t, "testdata/"+c.history+".jsonl"), checker.Options{}).Judge(c.expect)
		if v.Outcome.ExitCode() != c.exit || !strings.Contains(v.Reason, c.reason) {
			t.Errorf("%s against %s: %+v, want exit %d and %q", c.history, c.expect, v, c.exit, c.reason)
		}
	}
	if v := new(checker.Result).Judge(checker.EC); v.Outcome != checker.Inconclusive {
		t.Errorf("an empty result is %+v", v)
	}
}

func TestConfirmations(t *testing.T) {
	text := strings.Replace(contents(t, "testdata/paper-eventual.jsonl"), `"format":1`, `"format":1,"confirmations":2`, 1)
	for _, c := range []struct {
		confirmations *int
		want          checker.Criterion
	}{{nil, checker.SC}, {new(0), checker.EC}, {new(1), checker.EC}, {new(1 << 30), checker.Undecided}} {
		r := check(t, text, checker.Options{Confirmations: c.confirmations})
		if r.Criterion != c.want || r.Measures.FinalityDepth != 2 {
			t.Errorf("at %d confirmations: %s and %+v, want %s", r.Confirmations, r.Criterion, r.Measures, c.want)
		}
	}
	if _, err := checker.Check(strings.NewReader(text), checker.Options{Confirmations: new(-1)}); err == nil {
		t.Error("-1 confirmations were accepted")
	}
}

func TestStrongPrefixWitnessIsAReorganisation(t *testing.T) {
	w := check(t, contents(t, "testdata/paper-eventual.jsonl"), checker.Options{}).Properties[checker.StrongPrefix].Witnesses[0]
	if got, want := fmt.Sprint(w.Kind, w.Lines, w.Nodes, w.Blocks, *w.Fork), "reorganisation[20 29] [i] [4 5] {g 0 0}"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestFaultsWithoutIDsArePaired(t *testing.T) {
	r := check(t, twoNodes+`{"type":"fault","time":1,"f":"partition"}
{"type":"fault","time":2,"f":"kill","nodes":["i","j"]}
{"type":"fault","time":3,"f":"earthquake"}
{"type":"fault","time":4,"f":"heal"}
{"type":"fault","time":5,"f":"restart","nodes":["i"]}
{"type":"fault","time":6,"f":"restart","nodes":["j"]}
{"type":"fault","time":7,"f":"pause","nodes":["i"]}
{"type":"fault","time":8,"f":"restart","nodes":["j"]}
{"type":"fault","time":9,"f":"resume","nodes":["i"]}
{"type":"mark","time":10,"name":"healed"}
{"type":"fault","time":11,"f":"loss"}
{"type":"mark","time":12,"name":"final"}`, checker.Options{})
	var got []string
	for _, e := range r.Faults {
		got = append(got, fmt.Sprintf("%s %d-%d %v", e.Kind, e.Start, e.End, e.Ended))
	}
	want := []string{"partition 1-4 true", "kill 2-6 true", "earthquake 3-4 true", "pause 7-9 true", "restart 8-8 true", "loss 11-12 false"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "line 13: a fault begins after the healed mark") {
		t.Errorf("warnings %q", r.Warnings)
	}
}

func TestOnlyMessageFaultsAreConfirmedByTheirHeal(t *testing.T) {
	r := check(t, twoNodes+`{"type":"fault","time":1,"f":"partition","id":1}
{"type":"fault","time":2,"f":"msg-drop","id":2}
{"type":"fault","time":3,"f":"heal","id":2,"evidence":"3 messages touched"}
{"type":"fault","time":4,"f":"heal","id":1,"evidence":"all links work"}`, checker.Options{})
	if r.Counts.FaultsConfirmed != 1 || r.Faults[0].Confirmed || r.Faults[0].End != 4 || r.Faults[1].Evidence != "3 messages touched" {
		t.Errorf("%d confirmed of %+v", r.Counts.FaultsConfirmed, r.Faults)
	}
}

func TestMissingEventIsTheWitness(t *testing.T) {
	for _, c := range []struct{ origin, events, agreement, lrc string }{
		{"i", "i:update i:send i:receive j:receive j:update", "", ""},
		{"", "i:update i:send i:receive j:receive j:update", "", ""},
		{"i", "i:update i:receive j:receive", "R1: missing send [i]", ""},
		{"", "i:update i:receive j:receive", "R1: missing send [i]", ""},
		{"i", "i:send i:receive j:update j:receive", "R2: missing receive [j]", ""},
		{"i", "i:send i:receive i:update", "R3: missing receive [i j]", "LRC Agreement: missing receive [i j]"},
		{"i", "i:send", "", "LRC Validity: missing receive [i]"},
	} {
		text := twoNodes + fmt.Sprintf(`{"type":"block","id":"a","parent":"g","origin":%q}`+"\n", c.origin)
		for event := range strings.FieldsSeq(c.events) {
			text += fmt.Sprintf(`{"type":"event","time":1,"node":%q,"f":%q,"block":"a"}`+"\n", event[:1], event[2:])
		}
		r := check(t, text+`{"type":"mark","time":2,"name":"healed"}
{"type":"mark","time":3,"name":"final"}
{"type":"invoke","time":4,"process":0,"node":"i","f":"read"}
{"type":"ok","time":5,"process":0,"value":"a"}`, checker.Options{})
		for name, want := range map[checker.PropertyName]string{checker.UpdateAgreement: c.agreement, checker.LightReliableCommunication: c.lrc} {
			p, got := r.Properties[name], ""
			for _, w := range p.Witnesses {
				got += fmt.Sprint(w.Kind, " ", w.Nodes)
			}
			if got != want || p.Status == checker.Unknown {
				t.Errorf("%s: %s is %s with %q, want %q", c.events, name, p.Status, got, want)
			}
		}
	}
}
