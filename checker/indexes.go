package checker

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/btjepsen/btjepsen/app"
)

// settling is how long before and after a switch of branches a node's indexes may show either branch.
const settling = time.Second

// indexCheck holds the answers of the nodes' indexes against the blocks.
type indexCheck struct {
	*view
	execution *execution
	branches  []branchLog
	// holders has the blocks of each tag that a query names, and twice the tags that some chain repeats.
	holders  map[int32][]int32
	twice    map[int32]bool
	progress map[index]*indexProgress
	// wrong has the witnesses against true_answers, and marks those against correct_state.
	wrong, marks answerProof
	judged       int
}

// index is what answers one kind of query in one life of a node.
type index struct {
	node, life int32
	kind       app.Kind
}

type indexProgress struct {
	// reached lists the answers that named a higher block than the one before.
	reached []reach
	// suspects has the first answer that was late for each block.
	suspects map[int32]int32
}

type reach struct{ read, block int32 }

// expectation is an entry that an answer must have. Its place is that of the tag in the block.
type expectation struct{ block, tag, place int32 }

func (v *view) checkIndexes(x *execution) *indexCheck {
	c := &indexCheck{view: v, execution: x, holders: map[int32][]int32{}, twice: map[int32]bool{}, progress: map[index]*indexProgress{}}
	if len(v.indexes) == 0 {
		return c
	}
	c.branches = v.branchLogs()
	for _, a := range v.indexes {
		c.holders[a.tag] = nil
	}
	v.eachTag(func(block, tag, earlier int32) {
		if blocks, asked := c.holders[tag]; asked {
			c.holders[tag] = append(blocks, block)
		}
		if earlier != none {
			c.twice[tag] = true
		}
	})
	for i := range v.indexes {
		switch a := &v.indexes[i]; {
		case a.lack == app.Hung:
			c.checkHang(a)
		case a.kind == app.Status:
			c.checkHeights(a)
		default:
			c.checkEntries(a)
		}
	}
	return c
}

func (c *indexCheck) property() Property {
	if c.judged == 0 && len(c.wrong.witnesses) == 0 {
		return c.unanswered(TrueAnswers, "no answer of an index could be held against the blocks")
	}
	return c.wrong.property()
}

// answerDefect is one way in which one call goes wrong.
type answerDefect struct {
	kind, method string
	query        app.Kind
}

// answerProof has one witness for each node and defect.
type answerProof struct {
	proof
	defects []answerDefect
}

// wants makes room for a new defect by dropping a repeated one, so that a defect of every node hides no other.
func (p *answerProof) wants(node int32, defect answerDefect) bool {
	repeated := -1
	for i, d := range p.defects {
		if d == defect && p.causes[i] == node {
			return false
		} else if slices.Contains(p.defects[:i], d) {
			repeated = i
		}
	}
	if len(p.defects) == MaxWitnesses {
		if repeated < 0 || slices.Contains(p.defects, defect) {
			return false
		}
		p.witnesses, p.causes, p.defects = slices.Delete(p.witnesses, repeated, repeated+1), slices.Delete(p.causes, repeated, repeated+1), slices.Delete(p.defects, repeated, repeated+1)
	}
	p.causes, p.defects = append(p.causes, node), append(p.defects, defect)
	return true
}

func (c *indexCheck) blame(p *answerProof, a *indexAnswer, kind, what string, points ...Point) {
	op := c.ops.at(a.read)
	if p.wants(op.node, answerDefect{kind, a.method, a.kind}) {
		text := fmt.Sprintf("%s was asked %s, and %s; that was %s", c.answerAt(a.read), c.question(a), what, c.afterFaults(op.end))
		p.add(witness(kind, text, append(points, c.readPoint(op))...))
	}
}

func (c *indexCheck) question(a *indexAnswer) string {
	var text string
	heights := fmt.Sprintf("at the heights %d to %d", a.from, a.to-1)
	if a.topic != none {
		heights = fmt.Sprintf("of topic %d %s", a.topic, heights)
	}
	switch a.kind {
	case app.Height:
		text = fmt.Sprint("for the block at height ", a.from)
	case app.Transaction:
		text = "for the transaction " + c.name(&c.Tags, a.tag)
	case app.Results:
		text = "for the results of " + c.blockAt(a.block)
	case app.Search:
		text = "for the transactions " + heights
	case app.Events:
		text = "for the events " + heights
	case app.Subscription:
		text = "what a subscription had delivered " + heights
	default:
		text = "for its status"
	}
	if a.method != "" {
		text += " by " + label(a.method)
	}
	return text
}

func (c *indexCheck) checkHang(a *indexAnswer) {
	op := c.ops.at(a.read)
	if c.header.Recovery == 0 || c.usable(op.invokeTime, op.endTime) < c.header.Recovery {
		return
	}
	for i, other := range c.ops.between(op.invoke, op.end) {
		if other.judged && other.node == op.node && other.end < op.end && other.invokeTime >= (op.invokeTime+op.endTime)/2 {
			c.blame(&c.wrong, a, "hung call", fmt.Sprintf("gave no answer in %s, although it answered %s", rounded(op.endTime-op.invokeTime), c.describe(i)), c.point(i))
			return
		}
	}
}

func (c *indexCheck) checkHeights(a *indexAnswer) {
	c.judged++
	for i := 1; i < len(a.heights); i++ {
		if low, high := a.heights[i-1], a.heights[i]; low.Height > high.Height {
			c.blame(&c.wrong, a, "heights out of order", fmt.Sprintf("gave %s as height %d, and then %s as only %d", label(low.Name), low.Height, label(high.Name), high.Height))
		}
	}
}

// expected lists what an answer must have of the chain that ends in top.
func (c *indexCheck) expected(a *indexAnswer, top int32) (want []expectation) {
	from, to, wanted := a.from, a.to, func(int32, int32) bool { return true }
	switch a.kind {
	case app.Height:
		if a.from > int(c.height[top]) {
			return nil
		}
		return []expectation{{c.ancestor(top, int32(a.from)), none, none}}
	case app.Transaction:
		at := slices.IndexFunc(c.holders[a.tag], func(b int32) bool { return c.isPrefix(b, top) })
		if at < 0 {
			return nil
		}
		from = int(c.height[c.holders[a.tag][at]])
		to, wanted = from+1, func(tag, _ int32) bool { return tag == a.tag }
	case app.Results:
		from, to = int(c.height[a.block]), int(c.height[a.block])+1
	case app.Events, app.Subscription:
		wanted = func(tag, place int32) bool {
			return c.execution.outcome(place) == app.Succeeded && (a.topic == none || c.call(tag).From == a.topic)
		}
	}
	if to <= from {
		return nil
	}
	for b := c.ancestor(top, int32(min(to-1, int(c.height[top])))); b != none && int(c.height[b]) >= from; b = c.parent[b] {
		for i, tag := range slices.Backward(c.TagsOf(b)) {
			if place := c.Place(b) + int32(i); !c.twice[tag] && wanted(tag, place) {
				want = append(want, expectation{b, tag, place})
			}
		}
	}
	slices.Reverse(want)
	return want
}

// lateness is the lowest difference of an answer that an index which lags would explain.
type lateness struct {
	block int32
	what  string
}

// checkEntries judges the part of an answer that is about blocks which its node held all the while.
func (c *indexCheck) checkEntries(a *indexAnswer) {
	op := c.ops.at(a.read)
	top := c.ancestor(c.common(a.block, op.arg), c.branches[op.node].kept(op.invokeTime-settling, op.endTime+settling))
	want := c.expected(a, top)
	position := make(map[[2]int32]int, len(want))
	for i, w := range want {
		position[[2]int32{c.height[w.block], w.tag}] = i
	}
	late, found, last := lateness{block: none}, make([]bool, len(want)), -1
	for _, at := range a.entries {
		e := c.entries[at]
		if e.height > int(c.height[top]) || c.twice[e.tag] {
			continue
		}
		here := c.ancestor(top, int32(max(e.height, 0)))
		switch i, wanted := position[[2]int32{int32(e.height), e.tag}]; {
		case e.block != none && e.block != here:
			if late.block == none || c.height[here] < c.height[late.block] {
				late = lateness{here, fmt.Sprintf("named %s, although its chain has block %s there", c.entryText(e), c.blockName(here))}
			}
		case !wanted:
			c.blame(&c.wrong, a, "false entry", fmt.Sprintf("named %s, which block %s does not bear out", c.entryText(e), c.blockName(here)), c.blockPoint(here, none))
		case found[i] || last >= 0 && e.height < int(c.height[want[last].block]): // nodes order the entries of one block as they like
			c.blame(&c.wrong, a, "false entry", fmt.Sprintf("named %s twice, or out of order", c.entryText(e)), c.blockPoint(here, e.tag))
			found[i] = true
		default:
			found[i], last = true, i
			c.checkMark(a, e, want[i])
		}
	}
	if i := slices.Index(found, false); i >= 0 && (late.block == none || c.height[want[i].block] < c.height[late.block]) {
		late = lateness{want[i].block, c.omission(a, want[i])}
	}
	highest := int32(none)
	if last >= 0 {
		highest = want[last].block
		c.judged++
	}
	c.checkProgress(a, late, highest)
}

func (c *indexCheck) entryText(e entry) string {
	text := fmt.Sprint("at height ", e.height)
	if e.block != none {
		text = fmt.Sprintf("block %s %s", c.name(&c.BlockIDs, e.block), text)
	}
	if e.tag != none && e.block != none {
		text = "in " + text
	}
	if e.tag != none {
		text = fmt.Sprintf("tag %s %s", c.name(&c.Tags, e.tag), text)
	}
	return text
}

func (c *indexCheck) omission(a *indexAnswer, w expectation) string {
	what := c.blockAt(w.block)
	if w.tag != none {
		what = fmt.Sprintf("tag %s of %s", c.tagName(w.tag), what)
	}
	if a.lack == app.Indexing {
		return "said that it had yet to index " + what
	}
	return "left out " + what
}

func (c *indexCheck) checkMark(a *indexAnswer, e entry, w expectation) {
	if w.tag == none {
		return
	}
	switch outcome := c.execution.outcome(w.place); {
	case outcome != "" && e.outcome != "" && e.outcome != outcome:
		c.blame(&c.marks, a, "wrong mark", fmt.Sprintf("marked %s (%s) in %s as %s, where the calls before it make it %s",
			c.tagName(w.tag), c.call(w.tag), c.blockAt(w.block), e.outcome, outcome), c.blockPoint(w.block, w.tag))
	case outcome == app.Succeeded && e.noEvent:
		c.blame(&c.wrong, a, "missing entry", fmt.Sprintf("gave no event for %s in %s, which succeeded", c.tagName(w.tag), c.blockAt(w.block)), c.blockPoint(w.block, w.tag))
	}
}

// checkProgress tells a gap from a lag. Highest is the last block that the answer got right, or none.
func (c *indexCheck) checkProgress(a *indexAnswer, late lateness, highest int32) {
	op := c.ops.at(a.read)
	key := index{op.node, op.life, a.kind}
	p := cmp.Or(c.progress[key], &indexProgress{})
	c.progress[key] = p
	switch {
	case late.block == none:
	case highest != none && c.height[highest] > c.height[late.block]:
		c.blame(&c.wrong, a, "missing entry", fmt.Sprintf("%s. The same answer has an entry of height %d, so that is no lag", late.what, c.height[highest]), c.blockPoint(late.block, none))
	case highest != none && a.kind == app.Results:
		c.blame(&c.wrong, a, "missing entry", late.what+". It gave other results of that block, so that is no lag", c.blockPoint(late.block, none))
	default:
		c.checkLag(a, p, late)
	}
	if highest != none && (len(p.reached) == 0 || !c.isPrefix(highest, p.reached[len(p.reached)-1].block)) {
		p.reached = append(p.reached, reach{a.read, highest})
	}
}

// checkLag wants two answers, since for the moment of one the node may have been on a branch that no read saw.
func (c *indexCheck) checkLag(a *indexAnswer, p *indexProgress, late lateness) {
	op := c.ops.at(a.read)
	log, why := &c.branches[op.node], ""
	if i := sort.Search(len(p.reached), func(i int) bool { return c.ops.at(p.reached[i].read).end > op.invoke }) - 1; i >= 0 && a.lack == "" {
		r := p.reached[i]
		if r.block != late.block && c.isPrefix(late.block, r.block) && log.kept(c.ops.at(r.read).invokeTime, op.endTime) >= c.height[late.block] {
			why = fmt.Sprintf("It had already named height %d (line %d)", c.height[r.block], c.ops.at(r.read).end)
		}
	}
	if why == "" && c.heldForADeadline(log, late.block, op) {
		why = fmt.Sprintf("It had held that block for %s with no fault in force", rounded(c.header.Recovery))
	}
	switch first, suspected := p.suspects[late.block]; {
	case why == "":
	case !suspected && p.suspects == nil:
		p.suspects = map[int32]int32{late.block: a.read}
	case !suspected:
		p.suspects[late.block] = a.read
	case c.ops.at(first).end < op.invoke:
		c.blame(&c.wrong, a, "missing entry", fmt.Sprintf("%s, as it had on line %d. %s, so that is no lag", late.what, c.ops.at(first).end, why),
			c.blockPoint(late.block, none), c.readPoint(c.ops.at(first)))
	}
}
