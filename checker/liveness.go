package checker

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// maxReadsShown keeps a witness small.
const maxReadsShown = 3

// onlyWatched says that the history is an observation, whose marks frame its closing window and follow no heal.
func (rec *record) onlyWatched() bool { return rec.header.Observed && rec.faults.lastBegun == 0 }

// theHeal names the moment of the healed mark.
func (rec *record) theHeal() string {
	if rec.onlyWatched() {
		return "the closing window"
	}
	return "the heal"
}

// unmarked says why the history has no deadline, or is empty.
func (rec *record) unmarked() string {
	switch {
	case !rec.marked() && rec.faults.ended != "":
		return rec.faults.ended
	case !rec.marked() && rec.onlyWatched():
		return "the observation has no whole closing window"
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
	if v.onlyWatched() {
		return "no read succeeded before the closing window"
	}
	return "no read succeeded before the healed mark"
}

// ifAllAnswered is the verdict on a property that no final read violates.
func (v *view) ifAllAnswered() Property {
	answered := slices.Clone(v.membersAt(never).exempt)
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
	return rec.granted()
}

// granted is the time between the marks that the system could use.
func (rec *record) granted() time.Duration {
	return max(rec.final.time-rec.healed.time, 0) - rec.lostUntil(rec.final.time)
}

// lateWitness is a witness against the deadline. It gives the time that passed
// between the marks, since that is what the history proves.
func (rec *record) lateWitness(kind, text string, points ...Point) Witness {
	if rec.onlyWatched() {
		text = fmt.Sprintf("after a closing window of %s, %s", rounded(rec.granted()), text)
	} else {
		text = fmt.Sprintf("after %s of recovery, %s", rounded(rec.granted()), text)
	}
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
	// Of reads on one chain, the last in preorder is the longest.
	conflicts := func(read int32) bool { return !v.isPrefix(v.head(read), v.head(b)) }
	if v.rank[shared] == v.score(v.best) && slices.ContainsFunc(v.finals, conflicts) {
		return unknown(fmt.Sprintf("the final reads conflict just above block %s, which scores no more than was read before %s", v.blockName(shared), v.theHeal()))
	}
	if v.rank[shared] >= v.score(v.best) {
		return v.ifAllAnswered()
	}
	bar := fmt.Sprintf("below the %s of %s before %s", v.scoreText(v.head(v.best)), v.describe(v.best), v.theHeal())
	var w Witness
	if shared == v.head(a) {
		w = v.lateWitness(KindBehind, fmt.Sprintf("%s scores %s, %s", v.describe(a), v.scoreText(shared), bar),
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
		if demand == none && v.onlyWatched() {
			return unknown("the chain did not grow in the closing window, but an observation appends nothing that would oblige it to")
		} else if demand == none {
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

// obliges says that an operation is an append that the system had the recovery time to commit.
func (rec *record) obliges(op *operation) bool {
	return op.append && !op.invalid && !rec.faulty[op.node] && rec.healed.line < op.invoke && op.invoke < rec.final.line
}

// appendBetweenMarks returns an append that obliges the system to grow, or none.
func (rec *record) appendBetweenMarks() int32 {
	for i, op := range rec.ops.all() {
		if rec.obliges(op) {
			return i
		}
	}
	return none
}

func (v *view) commitsAfterHeal() Property {
	if why := v.unfinished(); why != "" {
		return unknown(why)
	}
	demand := v.appendBetweenMarks()
	if demand == none {
		return unknown("no valid append was invoked at a correct node between the marks")
	}
	// Branches that conflict may each hold the tag, so their common prefix does not tell.
	below := make([]int, len(v.Blocks))
	for _, read := range v.finals {
		below[v.head(read)]++
	}
	for b := len(below) - 1; b > 0; b-- {
		below[v.parent[b]] += below[b]
	}
	readers, kept := map[int32]int{}, false
	v.eachTag(func(block, tag, earlier int32) {
		if i := v.Appender[tag]; !kept && earlier == none && i != none && v.obliges(v.ops.at(i)) {
			readers[tag] += below[block]
			kept = readers[tag] == len(v.finals)
		}
	})
	if kept {
		return v.ifAllAnswered()
	}
	return Property{Status: Violated, Witnesses: []Witness{v.nothingCommitted(demand)}}
}

// nothingCommitted names final reads that have no obliging append in common.
func (v *view) nothingCommitted(demand int32) Witness {
	left := map[int32]bool{}
	for tag, i := range v.Appender {
		if i != none && v.obliges(v.ops.at(i)) {
			left[int32(tag)] = true
		}
	}
	asked, points := len(left), []Point{v.point(demand)}
	var reads []string
	seen := map[int32]bool{}
	for _, read := range slices.SortedStableFunc(slices.Values(v.finals), func(a, b int32) int { return cmp.Compare(v.score(a), v.score(b)) }) {
		if seen[v.head(read)] || len(left) == 0 || len(reads) == maxReadsShown {
			continue
		}
		seen[v.head(read)] = true
		has := map[int32]bool{}
		for _, tag := range v.chainTags(v.head(read)) {
			if left[tag] {
				has[tag] = true
			}
		}
		if len(has) < len(left) {
			left, points, reads = has, append(points, v.point(read)), append(reads, v.describe(read))
		}
	}
	where := "every final read, among them "
	if len(reads) == 1 && len(left) == 0 {
		where = ""
	}
	return v.lateWitness("nothing committed", fmt.Sprintf("of the %s invoked since the heal, such as %s, none is in %s%s",
		count(asked, "valid append"), v.describe(demand), where, strings.Join(reads, " and ")), points...)
}
