package checker_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/checker"
)

var ofTheApplication = []checker.PropertyName{checker.SameState, checker.CorrectState, checker.TrueAnswers}

// asking writes a history with calls and queries, in which the nodes are a, b and the faulty x, and a deadline is 10 s.
type asking struct {
	text strings.Builder
	now  time.Duration
}

func newAsking() *asking {
	h := &asking{}
	h.text.WriteString(`{"type":"header","format":1,"system":"s","nodes":["a","b","x"],"faulty":["x"],"application":true,"recovery_ns":10000000000}` + "\n")
	h.text.WriteString(`{"type":"block","id":"g"}` + "\n")
	return h
}

func (h *asking) line(kind, format string, args ...any) {
	h.now += time.Millisecond
	fmt.Fprintf(&h.text, `{"type":%q,"time":%d,%s}`+"\n", kind, h.now, fmt.Sprintf(format, args...))
}

func encoded[T any](v T) []byte {
	text, _ := json.Marshal(v)
	return text
}

func (h *asking) call(tag string, c app.Call) {
	h.line("invoke", `"process":1,"node":"a","f":"append","value":%q,"call":%s`, tag, encoded(c))
	h.line("info", `"process":1`)
}

func (h *asking) block(id, parent string, saw map[string][]string, tags ...string) {
	fmt.Fprintf(&h.text, `{"type":"block","id":%q,"parent":%q,"tags":%s,"saw":%s}`+"\n", id, parent, encoded(tags), encoded(saw))
}

func (h *asking) read(node, head string) {
	h.line("invoke", `"process":2,"node":%q,"f":"read"`, node)
	h.line("ok", `"process":2,"value":%q`, head)
}

func (h *asking) ask(node, head string, q app.Query, a app.Answer) {
	q.Block = cmp.Or(q.Block, head)
	h.line("invoke", `"process":3,"node":%q,"f":"read"`, node)
	h.line("ok", `"process":3,"value":%q,"query":%s,"answer":%s`, head, encoded(q), encoded(a))
}

func (h *asking) check(t rapid.TB) *checker.Result {
	r, err := checker.Check(strings.NewReader(h.text.String()), checker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// newBank has the chain g, b1, b2, b3, b4, and the branch f3 on b2. Only t3 fails.
func newBank() *asking {
	h := newAsking()
	h.line("mark", `"name":"calm"`)
	h.call("o", app.Call{Op: app.Open})
	for tag, c := range map[string]app.Call{"t2": {To: 1, Value: 60}, "t3": {To: 2, Value: 60}, "t4": {From: 1, To: 2, Value: 10}, "tf": {From: 3, To: 4, Value: 5}} {
		c.Op = app.Transfer
		h.call(tag, c)
	}
	h.block("b1", "g", nil, "o")
	h.block("b2", "b1", nil, "t2")
	h.block("b3", "b2", nil, "t3")
	h.block("b4", "b3", nil, "t4")
	h.block("f3", "b2", nil, "tf")
	return h
}

func TestTheRulesOfTheApplication(t *testing.T) {
	const holds, unknown = "holds", "unknown"
	state, balances := app.Query{Kind: app.State}, app.Query{Kind: app.Values, To: 5}
	events := app.Query{Kind: app.Events, To: 5}
	find := func(tag string) app.Query { return app.Query{Kind: app.Transaction, Tag: tag} }
	entries := func(e ...app.Entry) app.Answer { return app.Answer{Entries: e} }
	t2, t3, t4 := app.Entry{Height: 2, Block: "b2", Tag: "t2"}, app.Entry{Height: 3, Block: "b3", Tag: "t3"}, app.Entry{Height: 4, Block: "b4", Tag: "t4"}
	orphan := app.Entry{Height: 3, Block: "f3", Tag: "tf"}
	marked := func(e app.Entry, outcome app.Outcome, noEvent bool) app.Answer {
		e.Outcome, e.NoEvent = outcome, noEvent
		return entries(e)
	}
	once := func(q app.Query, a app.Answer) func(*asking) { return func(h *asking) { h.ask("a", "b4", q, a) } }
	late := func(a app.Answer, wait time.Duration, between func(*asking)) func(*asking) {
		return func(h *asking) {
			h.ask("a", "b4", events, entries(t2))
			h.now += wait
			between(h)
			h.ask("a", "b4", find("t4"), a)
			h.ask("a", "b4", find("t4"), a)
		}
	}
	hang := func(wait time.Duration, head string) func(*asking) {
		return func(h *asking) {
			h.read("b", "b4")
			h.line("invoke", `"process":3,"node":"a","f":"read"`)
			if h.now += wait; head != "" {
				h.read("a", head)
			}
			h.line("fail", `"process":3,"query":{"kind":"status","block":"b4"},"answer":{"method":"dump","lack":"hung"}`)
		}
	}
	nothing := func(*asking) {}
	for name, c := range map[string]struct {
		property checker.PropertyName
		script   func(*asking)
		// want is a status, or else a part of the witness.
		want string
	}{
		"some of a block's results": {checker.TrueAnswers, func(h *asking) {
			h.block("b5", "b4", nil, "p", "q")
			h.ask("a", "b5", app.Query{Kind: app.Results}, entries(app.Entry{Height: 5, Tag: "p"}))
		}, "left out tag q of block b5"},
		"states of two branches": {checker.SameState, func(h *asking) {
			h.ask("a", "b3", state, app.Answer{State: "1"})
			h.ask("b", "f3", state, app.Answer{State: "2"})
		}, unknown},
		"one node at two times": {checker.SameState, func(h *asking) {
			h.ask("a", "b3", state, app.Answer{State: "1"})
			h.ask("a", "b3", state, app.Answer{State: "2"})
		}, "block b3 at height 3 as 1"},
		"a faulty node and another method": {checker.SameState, func(h *asking) {
			h.ask("a", "b3", state, app.Answer{State: "1"})
			h.ask("b", "b3", state, app.Answer{State: "1"})
			h.ask("x", "b3", state, app.Answer{State: "2"})
			h.ask("b", "b3", state, app.Answer{State: "3", Method: "other"})
		}, holds},
		"balances on both branches": {checker.CorrectState, func(h *asking) {
			h.ask("a", "b4", balances, app.Answer{Values: []int64{40, 150, 110, 100, 100}})
			h.ask("b", "f3", balances, app.Answer{Values: []int64{40, 160, 100, 95, 105}})
		}, holds},
		"the first wrong block": {checker.CorrectState, func(h *asking) {
			h.ask("a", "b4", balances, app.Answer{Values: []int64{-20, 150, 170, 100, 100}})
			h.ask("a", "b4", app.Query{Kind: app.Values, Block: "b3", To: 1}, app.Answer{Values: []int64{-20}})
		}, "account 0 after block b3 at height 3 as -20, but the calls up to there make it 40. That block has t3 (transfer 60 from account 0 to 2: failed)"},
		"only answers before the opening": {checker.CorrectState, once(app.Query{Kind: app.Values, Block: "g", To: 1}, app.Answer{Values: []int64{0}}), unknown},
		"a pruned state":                  {checker.CorrectState, once(balances, app.Answer{Lack: app.Pruned}), unknown},
		"a wrong mark":                    {checker.CorrectState, once(find("t3"), marked(t3, app.Succeeded, false)), "as succeeded, where the calls before it make it failed"},
		"a conflict that was let through": {checker.CorrectState, func(h *asking) {
			h.block("s3", "b2", map[string][]string{"t4": {"o", "o"}}, "t4")
			h.ask("a", "s3", find("t4"), marked(app.Entry{Height: 3, Tag: "t4"}, app.Succeeded, false))
		}, "make it conflicted"},
		"all events":                {checker.TrueAnswers, once(events, entries(t2, t4)), holds},
		"those of a topic":          {checker.TrueAnswers, once(app.Query{Kind: app.Events, To: 5, Topic: new(1)}, entries(t4)), holds},
		"one of another topic":      {checker.TrueAnswers, once(app.Query{Kind: app.Events, To: 5, Topic: new(1)}, entries(t2, t4)), "does not bear out"},
		"an event of a failed call": {checker.TrueAnswers, once(events, entries(t2, t3, t4)), "tag t3"},
		"an event twice":            {checker.TrueAnswers, once(events, entries(t2, t2)), "twice, or out of order"},
		"blocks out of order":       {checker.TrueAnswers, once(events, entries(t4, t2)), "twice, or out of order"},
		"any order within a block": {checker.TrueAnswers, func(h *asking) {
			h.block("s2", "b1", nil, "t2", "t4")
			h.ask("a", "s2", events, entries(app.Entry{Height: 2, Tag: "t4"}, app.Entry{Height: 2, Tag: "t2"}))
		}, holds},
		"a gap":                        {checker.TrueAnswers, once(events, entries(t4)), "left out tag t2"},
		"an index that lags":           {checker.TrueAnswers, once(events, entries(t2)), holds},
		"a log of an orphan":           {checker.TrueAnswers, once(events, entries(t2, orphan, t4)), "its chain has block b3 there"},
		"a receipt without its event":  {checker.TrueAnswers, once(find("t2"), marked(t2, app.Succeeded, true)), "gave no event"},
		"late for less than allowed":   {checker.TrueAnswers, late(app.Answer{}, 9*time.Second, nothing), holds},
		"late for a deadline":          {checker.TrueAnswers, late(app.Answer{}, 11*time.Second, nothing), "held that block for 10s"},
		"indexing for a deadline":      {checker.TrueAnswers, late(app.Answer{Lack: app.Indexing}, 11*time.Second, nothing), "yet to index"},
		"pruned for a deadline":        {checker.TrueAnswers, late(app.Answer{Lack: app.Pruned}, 11*time.Second, nothing), holds},
		"late under a fault":           {checker.TrueAnswers, late(app.Answer{}, 11*time.Second, func(h *asking) { h.line("fault", `"f":"disk-slow","nodes":["a"]`) }), holds},
		"late on a machine that stood": {checker.TrueAnswers, late(app.Answer{}, 11*time.Second, func(h *asking) { h.line("mark", `"name":"slow","value":{"length_ns":5000000000}`) }), holds},
		"missing once below a hit": {checker.TrueAnswers, func(h *asking) {
			h.ask("a", "b4", find("t4"), entries(t4))
			h.ask("a", "b4", find("t2"), entries())
		}, holds},
		"missing twice below a hit": {checker.TrueAnswers, func(h *asking) {
			h.ask("a", "b4", find("t4"), entries(t4))
			h.ask("a", "b4", find("t2"), entries())
			h.ask("a", "b4", find("t2"), entries())
		}, "already named height 4"},
		"a log of an orphan just after the switch": {checker.TrueAnswers, func(h *asking) {
			h.read("a", "f3")
			h.ask("a", "b4", events, entries(t2, orphan, t4))
		}, holds},
		"and later": {checker.TrueAnswers, func(h *asking) {
			h.read("a", "f3")
			h.read("a", "b4")
			h.now += 2 * time.Second
			h.ask("a", "b4", events, entries(t2, orphan, t4))
		}, "its chain has block b3 there"},
		"finalized above latest": {checker.TrueAnswers, once(app.Query{Kind: app.Status}, app.Answer{Heights: []app.NamedHeight{{Name: "finalized", Height: 4}, {Name: "latest", Height: 2}}}),
			"gave finalized as height 4, and then latest as only 2"},
		"a call that hangs":         {checker.TrueAnswers, hang(11*time.Second, "b4"), "by dump, and gave no answer in 11"},
		"at a node that is silent":  {checker.TrueAnswers, hang(11*time.Second, ""), unknown},
		"for less than is allowed":  {checker.TrueAnswers, hang(9*time.Second, "b4"), unknown},
		"only errors are no answer": {checker.TrueAnswers, once(events, app.Answer{Lack: app.Errored, Error: "boom"}), unknown},
	} {
		t.Run(name, func(t *testing.T) {
			h := newBank()
			c.script(h)
			p := h.check(t).Properties[c.property]
			if string(p.Status) != c.want && (p.Status != checker.Violated || c.want == holds || c.want == unknown || !strings.Contains(p.Witnesses[0].Text, c.want)) {
				t.Errorf("got %+v, want %s", p, c.want)
			}
		})
	}
}

func TestAFalseAnswerOfEveryNodeHidesNoOtherKind(t *testing.T) {
	h := newBank()
	for _, method := range []string{"common", "common", "second", "rare", "fourth"} {
		for _, node := range []string{"a", "b"} {
			h.ask(node, "b4", app.Query{Kind: app.Status}, app.Answer{Method: method, Heights: []app.NamedHeight{{Name: "finalized", Height: 4}, {Name: "latest", Height: 2}}})
		}
	}
	witnesses := h.check(t).Properties[checker.TrueAnswers].Witnesses
	if !slices.EqualFunc(witnesses, []string{"common", "second", "rare"}, func(w checker.Witness, method string) bool { return strings.Contains(w.Text, "by "+method) }) {
		t.Errorf("got %+v", witnesses)
	}
}

func TestOnlyAQueryThatNoNodeTakesLeavesAClaimMet(t *testing.T) {
	for lack, want := range map[app.Lack]checker.Outcome{app.Unsupported: checker.Pass, app.Errored: checker.Inconclusive, app.Pruned: checker.Inconclusive} {
		h := newBank()
		h.ask("a", "b1", app.Query{Kind: app.State}, app.Answer{Lack: app.Unsupported})
		h.ask("b", "b1", app.Query{Kind: app.State}, app.Answer{Lack: lack})
		h.line("mark", `"name":"healed"`)
		h.line("mark", `"name":"final"`)
		h.read("a", "b4")
		h.read("b", "b4")
		if v := h.check(t).Meets(checker.Claim{Criterion: checker.SC, Require: []checker.PropertyName{checker.SameState}}); v.Outcome != want || !strings.Contains(v.Reason, "Same state") {
			t.Errorf("%s: %+v", lack, v)
		}
	}
}

func TestAQueryThatAFaultCutsShortDoesNotHideThatNoNodeTakesIt(t *testing.T) {
	for last, want := range map[app.Lack]bool{app.Errored: true, "": false} {
		h := newBank()
		for range 2 {
			h.ask("a", "b1", app.Query{Kind: app.State}, app.Answer{Lack: app.Unsupported, Error: "no such method"})
		}
		h.ask("b", "b1", app.Query{Kind: app.State}, app.Answer{State: "s", Lack: last})
		if p := h.check(t).Properties[checker.SameState]; p.Status != checker.Unknown || p.Unsupported != want || !strings.Contains(p.Reason, "no such method") {
			t.Errorf("after %q: %+v", last, p)
		}
	}
}

func TestCallsAndQueriesOfTheWrongFormAreRefused(t *testing.T) {
	for want, script := range map[string]func(*asking){
		"two different accounts": func(h *asking) { h.call("t", app.Call{Op: app.Transfer, To: 9}) },
		"a range of the slots":   func(h *asking) { h.call("t", app.Call{Op: app.Store, From: 9, To: 1 << 40}) },
		"unknown call":           func(h *asking) { h.call("t", app.Call{Op: "mint"}) },
		"unknown query":          func(h *asking) { h.ask("a", "g", app.Query{Kind: "weather"}, app.Answer{}) },
		"unknown block":          func(h *asking) { h.ask("a", "g", app.Query{Kind: app.Status, Block: "b9"}, app.Answer{}) },
		"1 values for 5 slots":   func(h *asking) { h.ask("a", "g", app.Query{Kind: app.Values, To: 5}, app.Answer{Values: []int64{1}}) },
		"a list of two tags":     func(h *asking) { h.block("b", "g", map[string][]string{"t": {"o"}}) },
	} {
		h := newAsking()
		script(h)
		if _, err := checker.Check(strings.NewReader(h.text.String()), checker.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		// Without the header's word these names may be another tool's.
		if _, err := checker.Check(strings.NewReader(strings.Replace(h.text.String(), `"application":true,`, "", 1)), checker.Options{}); err != nil {
			t.Errorf("%s: %v", want, err)
		}
	}
}

// TestTheModelAgreesWithARunFromTheRoot works out each answer from its whole chain, on random trees.
func TestTheModelAgreesWithARunFromTheRoot(t *testing.T) {
	const slots = 9
	type ledger struct {
		values  [slots]int64
		writers [app.Accounts]string
		tags    []string
	}
	reached := map[checker.Status]int{}
	rapid.Check(t, func(t *rapid.T) {
		h, ids, ledgers := newAsking(), []string{"g"}, map[string]ledger{}
		within := func(from, to int) int { return rapid.IntRange(from, to).Draw(t, "") }
		for b := range within(1, 10) {
			id, parent, saw := fmt.Sprint("b", b), ids[len(ids)-1-within(0, len(ids)-1)], map[string][]string{}
			l, first := ledgers[parent], len(ledgers[parent].tags)
			for i := range within(0, 3) {
				tag, from := fmt.Sprint(id, "t", i), within(0, 2)
				c := []app.Call{{Op: app.Open}, {Op: app.Transfer, From: from, To: (from + 1) % 3, Value: int64(within(1, 150))},
					{Op: app.Store, From: 5 + from, To: within(6+from, slots), Value: int64(within(0, 2)), Revert: within(0, 3) == 3}}[within(0, 2)]
				stale := false
				if c.Op == app.Transfer && len(l.tags) > 0 && within(0, 1) == 1 {
					saw[tag] = []string{cmp.Or(l.writers[c.From], "none"), l.tags[within(0, len(l.tags)-1)]}
					stale = saw[tag][1] != l.writers[c.To]
				}
				switch open := l.writers[0] != ""; {
				case c.Op == app.Open && !open:
					l.values, l.writers = [slots]int64{100, 100, 100, 100, 100}, [app.Accounts]string{tag, tag, tag, tag, tag}
				case c.Op == app.Transfer && open && !stale && l.values[c.From] >= c.Value:
					l.values[c.From], l.values[c.To], l.writers[c.From], l.writers[c.To] = l.values[c.From]-c.Value, l.values[c.To]+c.Value, tag, tag
				case c.Op == app.Store && open && !c.Revert:
					copy(l.values[c.From:c.To], slices.Repeat([]int64{c.Value}, slots))
				}
				h.call(tag, c)
				l.tags = append(slices.Clip(l.tags), tag)
			}
			h.block(id, parent, saw, l.tags[first:]...)
			ids, ledgers[id] = append(ids, id), l
		}
		want, lie := checker.Unknown, within(0, 2*len(ids))
		for i, id := range ids {
			l := ledgers[id]
			if i == lie {
				l.values[within(0, slots-1)]++
				want = checker.Violated
			} else if l.writers[0] != "" && want == checker.Unknown {
				want = checker.Holds
			}
			h.ask("a", id, app.Query{Kind: app.Values, To: slots}, app.Answer{Values: l.values[:]})
		}
		if got := h.check(t).Properties[checker.CorrectState]; got.Status != want {
			t.Fatalf("got %+v, want %s:\n%s", got, want, &h.text)
		}
		reached[want]++
	})
	if len(reached) != 3 {
		t.Errorf("reached only %v", reached)
	}
}
