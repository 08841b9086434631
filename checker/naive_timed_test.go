package checker_test

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/btjepsen/btjepsen/checker"
)

// usable counts the seconds between two lines that were not lost.
func (h *timed) usable(from, to int) int {
	seconds := h.log[to].now - h.log[from].now
	for _, l := range h.log[from:to] {
		if l.what == "slow" {
			seconds -= l.height
		}
	}
	return seconds
}

// stretches yields the first and the last line of each that a mark begins.
func (h *timed) stretches(mark string, visit func(from, to int)) {
	for from, l := range h.log {
		if l.what == mark {
			length := slices.IndexFunc(append(slices.Clone(h.log[from:]), timedLine{what: "fault"}), func(l timedLine) bool { return l.what == "fault" })
			visit(from, from+length-1)
		}
	}
}

// loaded says that appends at some nodes span a deadline between two lines.
func (h *timed) loaded(from, to int, nodes []string) bool {
	var appends []int
	for i := from; i <= to; i++ {
		if h.log[i].what == "append" && slices.Contains(nodes, h.log[i].node) {
			appends = append(appends, i)
		}
	}
	return len(appends) > 0 && h.usable(appends[0], appends[len(appends)-1]) >= deadline
}

// shown is the first read that has the tag of an append, or -1.
func (h *timed) shown(tag string) int {
	return slices.IndexFunc(h.log, func(l timedLine) bool {
		return l.what == "read" && slices.Contains(slices.Concat(h.blocks[:l.height+1]...), tag)
	})
}

var abc = []string{"a", "b", "c"}

func (h *timed) naiveRecovers() (violated bool) {
	h.stretches("calm", func(from, to int) {
		bar, latest, shared := -1, map[string]int{}, false
		for _, l := range h.log[:from] {
			if l.what == "read" {
				bar = max(bar, l.height)
			}
		}
		for i := from; i <= to; i++ {
			l := h.log[i]
			if l.what != "read" {
				continue
			}
			latest[l.node] = l.height
			shared = shared || len(latest) == 3 && min(latest["a"], latest["b"], latest["c"]) > bar
			first := from + slices.IndexFunc(h.log[from:], func(m timedLine) bool { return m.what == "read" && m.node == l.node && m.height == l.height })
			violated = violated || h.loaded(first, i, abc)
		}
		violated = violated || !shared && h.loaded(from, to, abc)
	})
	return violated
}

func (h *timed) naiveTolerates() (violated bool) {
	h.stretches("quorum", func(from, to int) {
		nodes, commits := h.log[from].nodes, map[int]bool{}
		for _, l := range h.log[from : to+1] {
			if l.what == "append" && slices.Contains(nodes, l.node) {
				commits[h.shown(l.tag)] = true
			}
		}
		for i, since := from, from; i <= to; i++ {
			if commits[i] {
				since = i
			}
			violated = violated || h.log[i].what == "read" && slices.Contains(nodes, h.log[i].node) && h.loaded(since, i, nodes)
		}
	})
	return violated
}

func (h *timed) naiveEveryNode() bool {
	first := slices.IndexFunc(h.log, func(l timedLine) bool { return l.what == "fault" || l.what == "healed" })
	healed := slices.IndexFunc(h.log, func(l timedLine) bool { return l.what == "healed" })
	return some(abc, func(node string) bool {
		before := some(h.log, func(l timedLine) bool {
			return l.what == "append" && l.node == node && h.shown(l.tag) >= 0 && h.shown(l.tag) < first
		})
		return before && !some(h.log[healed:], func(l timedLine) bool { return l.what == "append" && l.node == node && h.shown(l.tag) >= 0 })
	})
}

func TestDeadlinesAgreeWithTheDefinitions(t *testing.T) {
	reached := map[string]int{}
	sets := rapid.SampledFrom([]string{"abc", "ab", "", "c", "abc", "bc"})
	rapid.Check(t, func(t *rapid.T) {
		h := newTimed("")
		h.mark("calm")
		h.run(1, sets.Draw(t, "committing"), "abc")
		for range rapid.IntRange(0, 4).Draw(t, "stretches") {
			h.fault("partition")
			if rapid.Bool().Draw(t, "calm") {
				h.heal()
			} else {
				h.mark("quorum", "a", "b")
			}
			for range rapid.IntRange(1, 3).Draw(t, "parts") {
				h.run(rapid.SampledFrom([]int{1, 5, 10, 11}).Draw(t, "seconds"), sets.Draw(t, "committing"), sets.Draw(t, "growing"))
				h.lose(rapid.SampledFrom([]int{0, 0, 3, 20}).Draw(t, "lost"))
			}
		}
		h.heal()
		h.finish(sets.Draw(t, "committing"))
		r, err := h.check()
		if err != nil {
			t.Fatal(err)
		}
		for name, violated := range map[checker.PropertyName]bool{
			checker.RecoversEachTime: h.naiveRecovers(), checker.ToleratesFaults: h.naiveTolerates(), checker.EveryNodeCommits: h.naiveEveryNode(),
		} {
			if got := r.Properties[name]; got.Status != violatedIf(violated) {
				t.Fatalf("%s is %+v in\n%s", name, got, h)
			}
			reached[fmt.Sprint(name, violated)]++
		}
	})
	if t.Log(reached); len(reached) != 6 {
		t.Error("some verdict was never reached")
	}
}
