package checker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/internal/model"
)

func (v *view) sameState() Property {
	type question struct {
		block  int32
		method string
	}
	first := map[question]*stateAnswer{}
	var differing [][2]*stateAnswer
	for i := range v.states {
		a := &v.states[i]
		if other := first[question{a.block, a.method}]; other == nil {
			first[question{a.block, a.method}] = a
		} else if other.state != a.state {
			differing = append(differing, [2]*stateAnswer{other, a})
		}
	}
	if len(first) == len(v.states) {
		return v.unanswered(SameState, "no two answers are about the state at one block")
	}
	// A state that has parted stays apart, so the lowest block is nearest to the cause.
	slices.SortStableFunc(differing, func(a, b [2]*stateAnswer) int { return cmp.Compare(v.height[a[0].block], v.height[b[0].block]) })
	var p proof
	for _, pair := range differing {
		if a, b := pair[0], pair[1]; p.wants(v.ops.at(a.read).node*int32(len(v.faulty)) + v.ops.at(b.read).node) {
			p.add(witness("different states", fmt.Sprintf("%s gave the state after %s as %s, and %s as %s; that was %s",
				v.answerAt(a.read), v.blockAt(a.block), label(a.state), v.answerAt(b.read), label(b.state), v.afterFaults(v.ops.at(b.read).end)),
				v.blockPoint(a.block, none), v.point(a.read), v.point(b.read)))
		}
	}
	return p.property()
}

// execution is what the model makes of every block.
type execution struct {
	// outcomes has one for each tag of each block, by its place.
	outcomes []app.Outcome
	// departures has the wrong answer at the lowest block, for each node that gave one.
	departures map[int32]departure
	// wrong marks the answers of values that differ from the model, and judged counts those on an open application.
	wrong  []bool
	judged int
	opened bool
}

type departure struct {
	*valuesAnswer
	slot int32
	want int64
	// first is the read of the node's earliest wrong answer, at whatever block.
	first int32
}

// execute folds the model down the tree, and holds each answer of values against it.
func (rec *record) execute() *execution {
	x := &execution{departures: map[int32]departure{}, wrong: make([]bool, len(rec.values))}
	if len(rec.calls)+len(rec.values) == 0 {
		return x
	}
	x.outcomes = make([]app.Outcome, rec.Places())
	firstAt, next := filled(len(rec.Blocks), none), make([]int32, len(rec.values))
	for i := int32(len(rec.values)) - 1; i >= 0; i-- {
		next[i], firstAt[rec.values[i].block] = firstAt[rec.values[i].block], i
	}
	state, marks := new(model.State[int32]), make([]int, len(rec.Blocks))
	for _, b := range rec.preorder() {
		if parent := rec.parent[b]; parent != none {
			state.Rewind(marks[parent])
		}
		for i, tag := range rec.TagsOf(b) {
			if call := rec.call(tag); call != nil {
				x.outcomes[int(rec.Place(b))+i] = state.Apply(tag, *call, rec.Saw[[2]int32{b, tag}])
			}
		}
		marks[b], x.opened = state.Mark(), x.opened || state.IsOpen()
		for i := firstAt[b]; i != none; i = next[i] {
			rec.compare(x, i, state)
		}
	}
	return x
}

func (rec *record) compare(x *execution, i int32, state *model.State[int32]) {
	a := &rec.values[i]
	if state.IsOpen() {
		x.judged++
	}
	for j, want := range state.Values(int(a.from), int(a.from)+len(a.values)) {
		if a.values[j] == want {
			continue
		}
		node := rec.ops.at(a.read).node
		d, known := x.departures[node]
		if !known || rec.height[a.block] < rec.height[d.block] {
			d.valuesAnswer, d.slot, d.want = a, a.from+int32(j), want
		}
		if !known || a.read < d.first {
			d.first = a.read
		}
		x.departures[node], x.wrong[i] = d, true
		return
	}
}

// outcome is the model's for the tag at a place in a block.
func (x *execution) outcome(place int32) app.Outcome {
	if x.outcomes == nil {
		return ""
	}
	return x.outcomes[place]
}

// correctState takes the wrong marks from the answers of the indexes.
func (v *view) correctState(x *execution, indexes *indexCheck) Property {
	var p proof
	for _, d := range slices.SortedFunc(maps.Values(x.departures), func(a, b departure) int {
		return cmp.Or(cmp.Compare(v.height[a.block], v.height[b.block]), cmp.Compare(a.read, b.read))
	}) {
		if p.wants(v.ops.at(d.read).node) {
			p.add(v.wrongValue(x, d))
		}
	}
	p.witnesses = append(p.witnesses, indexes.marks.witnesses[:min(len(indexes.marks.witnesses), MaxWitnesses-len(p.witnesses))]...)
	switch {
	case len(p.witnesses) > 0 || x.judged > 0:
		return p.property()
	case v.cannotOpen && !x.opened:
		return Property{Status: Unknown, Unsupported: true, Reason: "the client could not open the application on this chain"}
	}
	return v.unanswered(CorrectState, "no answer is about a block after the application was opened")
}

func (v *view) wrongValue(x *execution, d departure) Witness {
	node, right := v.ops.at(d.read).node, (*valuesAnswer)(nil)
	for i := range v.values {
		a := &v.values[i]
		if !x.wrong[i] && v.ops.at(a.read).node == node && a.from <= d.slot && int(d.slot-a.from) < len(a.values) && v.isPrefix(a.block, d.block) &&
			(right == nil || v.height[a.block] > v.height[right.block]) {
			right = a
		}
	}
	what := fmt.Sprint("slot ", d.slot)
	if d.slot < app.Accounts {
		what = fmt.Sprint("the balance of account ", d.slot)
	}
	text := fmt.Sprintf("%s gave %s after %s as %d, but the calls up to there make it %d. That block has %s",
		v.answerAt(d.read), what, v.blockAt(d.block), d.values[d.slot-d.from], d.want, v.callsOf(x, d.block))
	if right != nil {
		text += fmt.Sprintf(". The node's answer for height %d was right (line %d)", v.height[right.block], v.ops.at(right.read).end)
	}
	first := v.ops.at(d.first).end
	text += fmt.Sprintf(". Its earliest wrong answer (line %d) came %s", first, v.afterFaults(first))
	return witness("wrong value", text, v.blockPoint(d.block, none), v.point(d.read), v.point(d.first))
}

// callsOf lists the calls of a block, with the model's outcomes.
func (rec *record) callsOf(x *execution, b int32) string {
	const most = 6
	var calls []string
	for i, tag := range rec.TagsOf(b) {
		if call := rec.call(tag); call != nil {
			calls = append(calls, strings.TrimSuffix(fmt.Sprintf("%s (%s: %s", rec.tagName(tag), call, x.outcome(rec.Place(b)+int32(i))), ": ")+")")
		}
	}
	if len(calls) == 0 {
		return "no call"
	} else if len(calls) > most {
		calls = append(calls[:most], fmt.Sprint(len(calls)-most, " more"))
	}
	return strings.Join(calls, ", ")
}

// application counts the calls in the chain that ends in head.
func (rec *record) application(x *execution, indexes *indexCheck, head int32) *Application {
	a := &Application{Answers: len(rec.states) + len(rec.values) + indexes.judged}
	for _, n := range rec.asked {
		a.Queries, a.Errors = a.Queries+n.all, a.Errors+n.errors
	}
	for b := head; b != none; b = rec.parent[b] {
		for i, tag := range rec.TagsOf(b) {
			outcome := x.outcome(rec.Place(b) + int32(i))
			if outcome == "" {
				continue
			}
			counts := &a.Stores
			if rec.call(tag).Op == app.Transfer {
				counts = &a.Transfers
			}
			counts.add(outcome)
		}
	}
	if *a == (Application{}) {
		return nil
	}
	return a
}

func (c *CallCounts) add(outcome app.Outcome) {
	switch outcome {
	case app.Succeeded:
		c.Succeeded++
	case app.Failed:
		c.Failed++
	default:
		c.Conflicted++
	}
}

// judgeApplication adds the properties and the figures that rest on calls and queries.
func (v *view) judgeApplication(r *Result) {
	if len(v.reads) == 0 {
		return
	}
	x := v.execute()
	indexes := v.checkIndexes(x)
	r.Properties[SameState], r.Properties[CorrectState], r.Properties[TrueAnswers] = v.sameState(), v.correctState(x, indexes), indexes.property()
	if v.header.Application {
		best := slices.MaxFunc(v.reads, func(a, b int32) int { return cmp.Compare(v.score(a), v.score(b)) })
		r.Figures.Application = v.application(x, indexes, v.head(best))
	}
}
