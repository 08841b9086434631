package checker

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/internal/histparse"
)

// flaw is what keeps a chain from being valid before some line.
type flaw struct {
	// until is that line, or never.
	until int32
	// tag is none if the block itself is invalid.
	block, tag int32
}

func (v *view) blockValidity() Property {
	worst := make([]flaw, len(v.Blocks))
	for b := range int32(len(worst)) {
		if b > 0 {
			worst[b] = worst[v.parent[b]]
		}
		if v.Blocks[b].Invalid && worst[b].until != never {
			worst[b] = flaw{never, b, none}
		}
		for _, tag := range v.TagsOf(b) {
			until := int32(never)
			if i := v.Appender[tag]; i != none && v.ops.at(i).mayTakeEffect() {
				until = v.ops.at(i).invoke
			}
			if until > worst[b].until {
				worst[b] = flaw{until, b, tag}
			}
		}
	}
	var p proof
	v.bothSpends(&p)
	for b, read := range v.firstRead {
		if f := worst[b]; read != none && f.until > v.ops.at(read).end && p.wants(f.block) {
			p.add(v.flawWitness(read, f))
		}
	}
	return p.property()
}

func (v *view) flawWitness(read int32, f flaw) Witness {
	points := []Point{v.point(read), v.blockPoint(f.block, f.tag)}
	if f.tag == none {
		return witness("invalid block", fmt.Sprintf("%s has block %s, which breaks the system's own rule",
			v.describe(read), v.blockName(f.block)), points...)
	}
	kind, why := "invented tag", "nobody appended it"
	if i := v.Appender[f.tag]; i != none {
		points = append(points, v.point(i))
		switch op := v.ops.at(i); {
		case op.invalid:
			kind, why = "invalid append", v.describe(i)+" had to be refused"
		case op.outcome == histparse.Fail:
			kind, why = "failed append", v.describe(i)+" failed"
		default:
			kind, why = "read from the future", fmt.Sprintf("its append began only at line %d", op.invoke)
		}
	}
	return witness(kind, fmt.Sprintf("%s has tag %s in block %s, but %s",
		v.describe(read), v.tagName(f.tag), v.blockName(f.block), why), points...)
}

// readsNeverFall judges falling scores within one life of a node, and across lives.
func (v *view) readsNeverFall() (local, durable Property) {
	local, durable = v.monotonicReads(make([][]int32, len(v.wipes)))
	if durable.Status != Violated || !slices.ContainsFunc(v.wipes, func(lives []int32) bool { return len(lives) > 0 }) {
		return local, durable
	}
	if _, intact := v.monotonicReads(v.wipes); intact.Status == Violated {
		return local, intact
	}
	durable.OnlyAfterWipe = true
	return local, durable
}

// monotonicReads lets each node begin afresh in the lives that are listed for it.
func (v *view) monotonicReads(afresh [][]int32) (local, durable Property) {
	// summary holds a node's best completed reads: of one life, and of those before.
	type summary struct{ life, current, earlier int32 }
	nodes := make([]summary, len(v.faulty))
	for n := range nodes {
		nodes[n] = summary{0, none, none}
	}
	enter := func(node, life int32) summary {
		s := nodes[node]
		if life == s.life {
			return s
		}
		if next, _ := slices.BinarySearch(afresh[node], s.life+1); next < len(afresh[node]) && afresh[node][next] <= life {
			return summary{life, none, none}
		}
		return summary{life, none, v.higher(s.earlier, s.current)}
	}
	var within, across proof
	completed := v.reads
	for i, op := range v.ops.all() {
		if !op.judged {
			continue
		}
		// This read is among them and has not completed, so they do not run out.
		for ; v.ops.at(completed[0]).end < op.invoke; completed = completed[1:] {
			done := v.ops.at(completed[0])
			s := enter(done.node, done.life)
			s.current = v.higher(s.current, completed[0])
			nodes[done.node] = s
		}
		s := enter(op.node, op.life)
		if v.higher(i, s.current) != i && within.wants(op.node) {
			within.add(witness("score falls", v.fall(s.current, i, "a later one"), v.point(s.current), v.point(i)))
		}
		if v.higher(i, s.earlier) != i && across.wants(op.node) {
			restart := v.restarts[op.node][op.life-1].point("restart")
			restart.Node = v.header.Nodes[op.node]
			text := v.fall(s.earlier, i, fmt.Sprintf("one after the restart of line %d", restart.Line))
			across.add(witness("rollback on restart", text, v.point(s.earlier), restart, v.point(i)))
		}
	}
	return within.property(), across.property()
}

func (v *view) fall(from, to int32, later string) string {
	return fmt.Sprintf("%s scores %s, but %s (line %d, head %s) only %s", v.describe(from), v.scoreText(v.head(from)),
		later, v.ops.at(to).end, v.blockName(v.head(to)), v.scoreText(v.head(to)))
}

// divergence is two reads of which the shorter has depth blocks that the other lacks.
type divergence struct{ a, b, depth int32 }

// deepestDivergence finds the pair that decides the finality depth. At each
// block, that is the deepest read below one child against that below another.
func (v *view) deepestDivergence() (worst divergence) {
	deepest := make([]int32, len(v.firstRead))
	copy(deepest, v.firstRead)
	for b := len(deepest) - 1; b > 0; b-- {
		parent := v.parent[b]
		read, rival := deepest[b], deepest[parent]
		if read == none {
			continue
		}
		if rival == none {
			deepest[parent] = read
			continue
		}
		height, rivalHeight := v.height[v.head(read)], v.height[v.head(rival)]
		if depth := min(height, rivalHeight) - v.height[parent]; depth > worst.depth {
			worst = divergence{min(read, rival), max(read, rival), depth}
		}
		if height > rivalHeight {
			deepest[parent] = read
		}
	}
	return worst
}

// strongPrefix prefers a reorganisation as witness, since one client saw it happen.
func (v *view) strongPrefix() Property {
	var p proof
	deepest := v.deepestDivergence()
	if deepest.depth == 0 {
		return p.property()
	}
	var reorg divergence
	for _, s := range v.steps {
		from, to := v.head(s.from), v.head(s.to)
		if fork := v.common(from, to); fork != to && v.height[from]-v.height[fork] > reorg.depth {
			reorg = divergence{s.from, s.to, v.height[from] - v.height[fork]}
		}
	}
	if reorg.depth > 0 {
		p.add(v.forkWitness("reorganisation", reorg))
	}
	if reorg.depth == 0 || v.head(reorg.a) != v.head(deepest.a) || v.head(reorg.b) != v.head(deepest.b) {
		p.add(v.forkWitness("diverging reads", deepest))
	}
	return p.property()
}

func (v *view) forkWitness(kind string, d divergence) Witness {
	a, b := v.head(d.a), v.head(d.b)
	fork := v.common(a, b)
	w := witness(kind, fmt.Sprintf("%s and %s part after block %s at height %d: the first goes on for %s, the second for %d",
		v.describe(d.a), v.describe(d.b), v.blockName(fork), v.height[fork],
		count(v.height[a]-v.height[fork], "block"), v.height[b]-v.height[fork]), v.point(d.a), v.point(d.b))
	w.Fork = v.blockRef(fork)
	return w
}
