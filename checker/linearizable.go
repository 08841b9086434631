package checker

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/internal/histparse"
)

// Linearizability needs no search here. Tags are unique and a read returns the
// whole list, so the longest read fixes the order of every append that any read
// saw, and each read's length fixes its place among them:
//
//	stage 2i+1  the append of the longest read's tag i, counted from 0
//	stage 2n    a read of n tags
//	last stage  an ok append that no read saw
//
// An append of unknown outcome that no read saw is taken never to happen, and
// one that a read saw never returns. Operations of one stage commute. So a
// linearization exists exactly if every read is a prefix of the longest, every
// tag in that is the sole effect of an append, and no operation returned before
// one of an earlier stage began: sort by stage, then by invocation.

// counterexample is a few operations that have no linearization, even when the
// reads are cut down to the tags named here.
type counterexample struct {
	kind, text string
	ops, tags  []int32
}

// listOrder is the order of appends that the reads dictate.
type listOrder struct {
	*view
	// length counts the tags in each block's chain.
	length []int32
	// list holds the tags of the read longest, and position is its inverse.
	longest        int32
	list, position []int32
}

func (v *view) linearizable() Property {
	var p proof
	if c := v.counterexample(); c != nil {
		var points []Point
		for _, i := range c.operations(v.record) {
			points = append(points, v.point(i))
		}
		p.add(witness(c.kind, c.text, points...))
	}
	return p.property()
}

// operations adds the appends of the tags to the operations.
func (c *counterexample) operations(rec *record) []int32 {
	ops := slices.Clone(c.ops)
	for _, tag := range c.tags {
		if i := rec.Appender[tag]; i != none {
			ops = append(ops, i)
		}
	}
	return ops
}

// counterexample returns nil if the history is linearizable. It needs one read.
func (v *view) counterexample() *counterexample {
	o := listOrder{view: v, length: make([]int32, len(v.Blocks)), longest: none}
	for b := range int32(len(o.length)) {
		o.length[b] = o.before(b) + int32(len(v.TagsOf(b)))
		if read := v.firstRead[b]; read != none && (o.longest == none || o.length[b] > o.length[v.head(o.longest)]) {
			o.longest = read
		}
	}
	o.list, o.position = v.chainTags(v.head(o.longest)), filled(len(v.Tags.List), none)
	if c := o.placeTags(); c != nil {
		return c
	}
	if c := o.divergingReads(); c != nil {
		return c
	}
	return o.againstRealTime()
}

// before counts the tags in the chain of b's parent.
func (o *listOrder) before(b int32) int32 {
	if b == 0 {
		return 0
	}
	return o.length[o.parent[b]]
}

// agreement returns for each block how many tags of its chain follow the list.
// Tags are compared, not blocks: two branches may well commit the same ones.
func (o *listOrder) agreement() []int32 {
	agreed := make([]int32, len(o.length))
	for b := range int32(len(agreed)) {
		if b > 0 {
			agreed[b] = agreed[o.parent[b]]
		}
		if agreed[b] < o.before(b) {
			continue
		}
		for _, tag := range o.TagsOf(b) {
			if int(agreed[b]) == len(o.list) || o.list[agreed[b]] != tag {
				break
			}
			agreed[b]++
		}
	}
	return agreed
}

// firstWith returns the first completed read that begins with the list up to
// this position, so that a witness stays close to where things went wrong.
func (o *listOrder) firstWith(position int32) int32 {
	agreed := o.agreement()
	return o.reads[slices.IndexFunc(o.reads, func(read int32) bool { return agreed[o.head(read)] > position })]
}

// placeTags fills position, unless the list holds what no append can explain.
func (o *listOrder) placeTags() *counterexample {
	for position, tag := range o.list {
		var kind, text string
		switch i := o.Appender[tag]; {
		case o.position[tag] != none:
			kind, text = "duplicate", "%s has tag %s twice"
		case i == none:
			kind, text = "invented tag", "%s has tag %s, which nobody appended"
		case !o.ops.at(i).mayTakeEffect():
			kind, text = "refused append", "%s has tag %s, whose append failed or had to be refused"
		default:
			o.position[tag] = int32(position)
			continue
		}
		read := o.firstWith(int32(position))
		return &counterexample{kind, fmt.Sprintf(text, o.describe(read), o.tagName(tag)), []int32{read}, []int32{tag}}
	}
	return nil
}

func (o *listOrder) divergingReads() *counterexample {
	agreed := o.agreement()
	for b, read := range o.firstRead {
		if read == none || agreed[b] == o.length[b] {
			continue
		}
		position := agreed[b]
		other, tag, otherTag := o.firstWith(position), o.chainTags(int32(b))[position], o.list[position]
		text := fmt.Sprintf("after %s in common, %s has %s where %s has %s", count(position, "tag"),
			o.describe(read), o.tagName(tag), o.describe(other), o.tagName(otherTag))
		return &counterexample{"diverging reads", text, []int32{read, other}, []int32{tag, otherTag}}
	}
	return nil
}

// stage returns none for an operation that a linearization leaves out.
func (o *listOrder) stage(op *operation) int32 {
	switch {
	case op.judged:
		return 2 * o.length[o.confirmed[op.arg]]
	case !op.mayTakeEffect():
		return none
	case o.position[op.arg] != none:
		return 2*o.position[op.arg] + 1
	case op.outcome == histparse.OK:
		return 2*int32(len(o.list)) + 1
	default:
		return none
	}
}

func (o *listOrder) againstRealTime() *counterexample {
	// earliest[s] is the first return among the operations of stage s and later.
	type completion struct{ line, op int32 }
	earliest := make([]completion, 2*len(o.list)+3)
	for s := range earliest {
		earliest[s].line = never
	}
	for i, op := range o.ops.all() {
		if s := o.stage(op); s != none && op.outcome == histparse.OK && op.end < earliest[s].line {
			earliest[s] = completion{op.end, i}
		}
	}
	for s := len(earliest) - 2; s >= 0; s-- {
		if earliest[s+1].line < earliest[s].line {
			earliest[s] = earliest[s+1]
		}
	}
	for i, op := range o.ops.all() {
		if s := o.stage(op); s != none && earliest[s+1].line < op.invoke {
			return o.inversion(earliest[s+1].op, i)
		}
	}
	return nil
}

// inversion explains that first returned before second began, yet must follow it.
func (o *listOrder) inversion(first, second int32) *counterexample {
	a, b := o.ops.at(first), o.ops.at(second)
	c := &counterexample{ops: []int32{first, second}}
	var but string
	switch {
	case a.append && b.append:
		read := o.firstWith(o.position[b.arg])
		c.kind, c.ops, c.tags = "order against real time", append(c.ops, read), []int32{a.arg, b.arg}
		but = fmt.Sprintf("%s has %s without %s before it", o.describe(read), o.tagName(b.arg), o.tagName(a.arg))
	case a.append:
		c.kind, c.tags, but = "stale read", []int32{a.arg}, "the read lacks that tag"
	case b.append:
		c.kind, c.tags, but = "read from the future", []int32{b.arg}, "the read has that tag"
	default:
		tag := o.list[o.length[o.head(second)]]
		c.kind, c.tags, but = "stale read", []int32{tag}, "only the earlier has tag "+o.tagName(tag)
	}
	c.text = fmt.Sprintf("%s returned before %s began, but %s", o.describe(first), o.describe(second), but)
	return c
}
