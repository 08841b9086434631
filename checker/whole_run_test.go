package checker_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

// usage gives each node a sample a second, with the memory in megabytes that a function says.
func (h *timed) usage(seconds int, megabytes func(node rune, second int) int) {
	for second := range seconds {
		h.run(1, "abc", "abc")
		for _, node := range "abc" {
			h.observe("usage", string(node), fmt.Sprintf(`{"processes":[{"memory":%d}]}`, megabytes(node, second)*1_000_000))
		}
	}
}

// busy samples b each second, and it uses a whole core in the first of them.
func (h *timed) busy(seconds, first int) {
	for second := range seconds {
		h.run(1, "abc", "abc")
		h.observe("usage", "b", fmt.Sprintf(`{"processes":[{"cpu_ns":%d}]}`, time.Duration(min(second, first))*time.Second))
	}
}

// steady lets 20 s pass, with a block in one second of every so many.
func (h *timed) steady(committing string, every int) {
	for range 20 / every {
		h.run(every-1, committing, "")
		h.run(1, committing, "abc")
	}
	h.observe("steady", "a", fmt.Sprintf(`{"length_ns":%d}`, 20*time.Second))
}

func onlyB(use func(second int) int) func(rune, int) int {
	return func(node rune, second int) int {
		if node == 'b' {
			return use(second)
		}
		return 50
	}
}

func TestTheRulesOfTheWholeRun(t *testing.T) {
	cut := func(h *timed) {
		h.fault("partition", "c")
		h.mark("quorum", "a", "b")
	}
	round := func(h *timed) { cut(h); h.run(1, "ab", "ab"); h.heal() }
	alarm := func(node, excuse string) func(*timed) {
		return func(h *timed) {
			h.observe("log", node, `{"level":"alarm","text":"WARNING: DATA RACE","excuse":"`+excuse+`"}`)
		}
	}
	const holds, unknown = "holds", "unknown"
	for name, c := range map[string]struct {
		property checker.PropertyName
		header   string
		script   func(*timed)
		// want is a status, or else a part of the witness.
		want string
	}{
		"a node that sticks until its restart": {checker.RecoversEachTime, "", func(h *timed) {
			round(h)
			h.run(12, "abc", "ab")
			h.fault("kill", "c")
			h.fault("restart", "c")
			h.mark("calm")
		}, "Node c did not get beyond height 2 from 4s to 15s, with no fault in force"},
		"for less than the deadline": {checker.RecoversEachTime, "", func(h *timed) { round(h); h.run(9, "abc", "ab") }, holds},
		"on a slow machine":          {checker.RecoversEachTime, "", func(h *timed) { round(h); h.run(4, "abc", "ab"); h.lose(60); h.run(4, "abc", "ab") }, holds},
		"under a fault":              {checker.RecoversEachTime, "", func(h *timed) { cut(h); h.run(30, "ab", "ab"); h.heal() }, holds},
		"without load":               {checker.RecoversEachTime, "", func(h *timed) { h.now += 60; h.readAll() }, holds},
		"a faulty node":              {checker.RecoversEachTime, `,"faulty":["c"]`, func(h *timed) { h.run(30, "ab", "ab") }, holds},
		"a node that has crashed":    {checker.RecoversEachTime, "", func(h *timed) { h.fault("exit", "c"); h.run(30, "ab", "ab"); round(h) }, holds},

		"a quorum that stops":         {checker.ToleratesFaults, "", func(h *timed) { cut(h); h.run(12, "", "ab"); h.heal() }, "the nodes a, b were a quorum"},
		"the others' commits":         {checker.ToleratesFaults, "", func(h *timed) { cut(h); h.run(12, "c", "abc"); h.heal() }, "after the partition of c"},
		"one that stops later":        {checker.ToleratesFaults, "", func(h *timed) { cut(h); h.run(3, "a", "ab"); h.run(12, "", ""); h.heal() }, "From 5s to 16s"},
		"one that goes on":            {checker.ToleratesFaults, "", func(h *timed) { cut(h); h.run(30, "a", "ab"); h.heal() }, holds},
		"a fault that leaves none":    {checker.ToleratesFaults, "", func(h *timed) { cut(h); h.fault("kill", "a"); h.run(30, "", ""); h.heal() }, holds},
		"a system that states no one": {checker.ToleratesFaults, `,"quorum":0`, round, unknown},

		"an alarm":             {checker.CleanLogs, "", alarm("b", ""), "Node b logged this at 2s (line 30), before any fault: WARNING: DATA RACE"},
		"an excused one":       {checker.CleanLogs, "", alarm("b", "why not"), holds},
		"one of a faulty node": {checker.CleanLogs, `,"faulty":["b"]`, alarm("b", ""), holds},
		"an error":             {checker.CleanLogs, "", func(h *timed) { h.observe("log", "b", `{"level":"error","text":"no peers"}`) }, holds},
		"unwatched logs":       {checker.CleanLogs, `,"logs_watched":false`, round, unknown},

		"a leak":            {checker.BoundedResources, "", func(h *timed) { h.usage(40, onlyB(func(s int) int { return 50 + 10*s })) }, "The memory of node b kept rising"},
		"one at every node": {checker.BoundedResources, "", func(h *timed) { h.usage(40, func(_ rune, s int) int { return 50 + 10*s }) }, "The memory of node a kept rising"},
		"one that begins late, beneath garbage": {checker.BoundedResources, "", func(h *timed) {
			h.usage(30, onlyB(func(int) int { return 50 }))
			round(h)
			h.usage(30, onlyB(func(s int) int { return 50 + 10*s + s%3*40 }))
		}, "that began after the partition of c"},
		"one that follows a slight drift": {checker.BoundedResources, "", func(h *timed) {
			h.usage(40, onlyB(func(s int) int { return 50 + s/8 }))
			round(h)
			h.usage(30, onlyB(func(s int) int { return 55 + 10*s }))
		}, "that began after the partition of c"},
		"a cache that fills": {checker.BoundedResources, "", func(h *timed) { h.usage(60, onlyB(func(s int) int { return 50 + 40*min(max(s-15, 0), 12) })) }, holds},
		"slow growth":        {checker.BoundedResources, "", func(h *timed) { h.usage(40, onlyB(func(s int) int { return 50 + 2*s })) }, holds},
		"growth under a fault": {checker.BoundedResources, "", func(h *timed) {
			h.usage(12, onlyB(func(int) int { return 50 }))
			cut(h)
			h.usage(40, onlyB(func(s int) int { return 50 * s }))
			h.heal()
		}, holds},
		"growth up to its like": {checker.BoundedResources, "", func(h *timed) { h.usage(40, func(n rune, s int) int { return max(int(n-'a')*400, 10*s+1) }) }, holds},
		"but not another role's": {checker.BoundedResources, `,"roles":{"a":"small"}`, func(h *timed) {
			h.usage(40, func(n rune, s int) int { return max(int(n-'a')*400, 10*s+1) })
		}, "node a"},
		"a limit":         {checker.BoundedResources, `,"limits":{"memory":60000000}`, func(h *timed) { h.usage(2, onlyB(func(int) int { return 61 })) }, "reached 61 MB at 3s"},
		"just at it":      {checker.BoundedResources, `,"limits":{"memory":60000000}`, func(h *timed) { h.usage(2, onlyB(func(int) int { return 60 })) }, holds},
		"a busy node":     {checker.BoundedResources, `,"cpu_limit":0.5`, func(h *timed) { h.busy(20, 20) }, "b kept 1.00 cores busy"},
		"a busy start":    {checker.BoundedResources, `,"cpu_limit":0.5`, func(h *timed) { h.busy(20, 7) }, holds},
		"too few samples": {checker.BoundedResources, "", func(h *timed) { h.usage(5, onlyB(func(int) int { return 60 })) }, unknown},

		"the same pace":     {checker.KeepsPace, "", func(h *timed) { h.steady("abc", 4); round(h); h.steady("ab", 5) }, holds},
		"a third of a rate": {checker.KeepsPace, "", func(h *timed) { h.steady("abc", 1); round(h); h.steady("a", 1) }, "appends a second"},
		"a longer wait":     {checker.KeepsPace, "", func(h *timed) { h.steady("abc", 3); round(h); h.steady("abc", 10) }, "at the median"},
		"one measurement":   {checker.KeepsPace, "", func(h *timed) { h.steady("abc", 1); round(h) }, unknown},
	} {
		h := newTimed(c.header)
		h.start()
		c.script(h)
		h.finish("abc")
		r, err := h.check()
		must.Succeed(t, err)
		got := r.Properties[c.property]
		if string(got.Status) != c.want && (got.Status != checker.Violated || !strings.Contains(got.Witnesses[0].Text, c.want)) {
			t.Errorf("%s: %s is %+v, want %q", name, c.property, got, c.want)
		}
	}
}

func TestANodeIsBlamedOnlyIfItHadTheTimeAndSoundAppends(t *testing.T) {
	for _, c := range []struct {
		unable  bool
		seconds int
		want    checker.Status
	}{{false, deadline, checker.Violated}, {true, deadline, checker.Holds}, {false, deadline / 2, checker.Unknown}} {
		h := newTimed("")
		h.start()
		h.mark("healed")
		h.run(c.seconds, "ab", "abc")
		h.line("invoke", `"process":0,"node":"c","f":"append","value":"x"`)
		h.line("info", `"process":0,"unable":%t`, c.unable)
		h.mark("final")
		h.readAll()
		r, err := h.check()
		if must.Succeed(t, err); r.Properties[checker.EveryNodeCommits].Status != c.want {
			t.Errorf("%+v: %+v", c, r.Properties[checker.EveryNodeCommits])
		}
	}
}

func TestAnAppendCountsWhenItCommitsHoweverLate(t *testing.T) {
	h := newTimed("")
	h.start()
	h.fault("partition")
	h.run(7, "abc", "")
	h.heal()
	h.finish("abc")
	r, err := h.check()
	must.Succeed(t, err)
	f := r.Figures
	if f.AppendLatency.Count != 57 || f.AppendLatency.Max != 7*time.Second || f.During.Latency.Max != 7*time.Second || f.After.Commits != 51 || f.Before.Commits != 6 {
		t.Errorf("%+v, before %+v, during %+v, after %+v", f.AppendLatency, f.Before, f.During, f.After)
	}
}

func TestARunThatLeftATestOutCannotPassButCanFail(t *testing.T) {
	for committing, want := range map[string]checker.Outcome{"abc": checker.Inconclusive, "": checker.Violation} {
		h := newTimed("")
		h.start()
		h.line("fault", `"f":"finding","value":{"untested":true},"evidence":"a step timed out"`)
		h.finish(committing)
		r, err := h.check()
		must.Succeed(t, err)
		if v := r.Meets(checker.Claim{Criterion: checker.SC, Require: []checker.PropertyName{checker.CommitsAfterHeal}}); v.Outcome != want || r.Criterion != checker.Undecided {
			t.Errorf("%s and %+v, want %s", r.Criterion, v, want)
		}
	}
}

func TestAWipeIsNoReorganisationAndALateNodeHasLostNothing(t *testing.T) {
	h := newTimed("")
	h.start()
	h.line("invoke", `"process":0,"node":"a","f":"append","value":"x"`)
	h.pool = []string{"x"}
	h.block("abc")
	h.line("ok", `"process":0`)
	h.fault("wipe", "c")
	h.fault("restart", "c")
	h.heads["c"] = 0
	h.mark("healed")
	h.mark("final")
	h.readAll()
	r, err := h.check()
	must.Succeed(t, err)
	if lost := r.Properties[checker.NoLostAppend]; r.Measures.MaxReorg != 0 || lost.Status != checker.Violated || lost.Witnesses[0].Kind != checker.KindBehind {
		t.Errorf("the deepest reorganisation is %d, and %+v", r.Measures.MaxReorg, lost)
	}
}

func TestAMarkOfTheWrongFormIsRefused(t *testing.T) {
	for _, mark := range []string{
		`"name":"log","nodes":["a"]`, `"name":"log","value":{}`, `"name":"log","nodes":["z"],"value":{}`, `"name":"quorum"`,
		`"name":"log","nodes":["a"],"value":{"text":5}`, `"name":"usage","nodes":["a"],"value":[1]`, `"name":"slow","value":"long"`,
	} {
		h := newTimed("")
		h.line("mark", "%s", mark)
		if _, err := h.check(); err == nil || !strings.HasPrefix(err.Error(), "line 3: ") {
			t.Errorf("%s: %v", mark, err)
		}
	}
}
