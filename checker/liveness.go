package checker

import (
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// unmarked says why the history has no deadline, or is empty.
func (rec *record) unmarked() string {
	switch {
	case rec.healed.line == 0:
		return "the history has no healed mark"
	case !rec.marked():
		return "the history has no final mark after its last healed mark"
	default:
		return ""
	}
}

// unfinished says why there is no final read to judge, or is empty.
func (v *view) unfinished() string {
	if why := v.unmarked(); why != "" || len(v.finals) > 0 {
		return why
	}
	return "no read succeeded after the final mark"
}

// unmeasured says why final reads cannot be held against S, or is empty.
func (v *view) unmeasured() string {
	if why := v.unfinished(); why != "" || v.best != none {
		return why
	}
	return "no read succeeded before the healed mark"
}

// ifAllAnswered is the verdict on a property that no final read violates.
func (v *view) ifAllAnswered() Property {
	answered := slices.Clone(v.faulty)
	for _, read := range v.finals {
		answered[v.ops.at(read).node] = true
	}
	if silent := slices.Index(answered, false); silent >= 0 {
		return unknown(fmt.Sprintf("node %s has no final read", v.nodeName(int32(silent))))
	}
	return Property{Status: Holds}
}

// allowed is the recovery time that the system was given.
func (rec *record) allowed() time.Duration {
	if rec.header.Recovery > 0 {
		return rec.header.Recovery
	}
	return max(rec.final.time-rec.healed.time, 0)
}

// lateWitness is a witness against the deadline. It gives the time that passed
// between the marks, since that is what the history proves.
func (rec *record) lateWitness(kind, text string, points ...Point) Witness {
	text = fmt.Sprintf("after %s of recovery, %s", rounded(max(rec.final.time-rec.healed.time, 0)), text)
	return witness(kind, text, append(points, rec.healed.point(history.Healed), rec.final.point(history.Final))...)
}

// outermost returns the first and the last of some reads in preorder. What
// these two have in common, all have.
func (v *view) outermost(reads []int32) (first, last int32) {
	first, last = reads[0], reads[0]
	for _, read := range reads {
		position := v.enter[v.head(read)]
		if position < v.enter[v.head(first)] {
			first = read
		}
		if position > v.enter[v.head(last)] {
			last = read
		}
	}
	return first, last
}

func (v *view) eventualPrefix() Property {
	if why := v.unmeasured(); why != "" {
		return unknown(why)
	}
	a, b := v.outermost(v.finals)
	shared := v.common(v.head(a), v.head(b))
	if v.rank[shared] >= v.score(v.best) {
		return v.ifAllAnswered()
	}
	bar := fmt.Sprintf("below the %s of %s before the heal", v.scoreText(v.head(v.best)), v.describe(v.best))
	var w Witness
	if shared == v.head(a) {
		w = v.lateWitness("node left behind", fmt.Sprintf("%s scores %s, %s", v.describe(a), v.scoreText(shared), bar),
			v.point(v.best), v.point(a))
	} else {
		w = v.lateWitness("lasting fork", fmt.Sprintf("%s and %s agree only up to block %s, which scores %s, %s",
			v.describe(a), v.describe(b), v.blockName(shared), v.scoreText(shared), bar), v.point(v.best), v.point(a), v.point(b))
		w.Fork = v.blockRef(shared)
	}
	return Property{Status: Violated, Witnesses: []Witness{w}}
}

func (v *view) everGrowingTree() Property {
	if why := v.unmeasured(); why != "" {
		return unknown(why)
	}
	var p proof
	demand := v.appendBetweenMarks()
	for _, read := range v.finals {
		if v.score(read) > v.score(v.best) {
			continue
		}
		if demand == none {
			return unknown("the chain did not grow, but no valid append was invoked at a correct node between the marks")
		}
		if p.wants(v.ops.at(read).node) {
			p.add(v.lateWitness("no growth", fmt.Sprintf("%s scores %s, no more than the %s of %s before the heal, despite %s",
				v.describe(read), v.scoreText(v.head(read)), v.scoreText(v.head(v.best)), v.describe(v.best), v.describe(demand)),
				v.point(v.best), v.point(demand), v.point(read)))
		}
	}
	if len(p.witnesses) > 0 {
		return p.property()
	}
	return v.ifAllAnswered()
}

// appendBetweenMarks returns an append that obliges the system to grow, or none.
func (rec *record) appendBetweenMarks() int32 {
	for i, op := range rec.ops.all() {
		if op.append && !op.invalid && !rec.faulty[op.node] && rec.healed.line < op.invoke && op.invoke < rec.final.line {
			return i
		}
	}
	return none
}
