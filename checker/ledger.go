package checker

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/internal/histparse"
)

// eachTag visits every tag of every block, parents first. Earlier is the block
// that has the tag before it in the same chain, or none.
func (rec *record) eachTag(visit func(block, tag, earlier int32)) {
	rec.eachTagBy(func(tag int32) int32 { return tag }, visit)
}

// eachTagBy is eachTag for tags that count as one if key maps them to the same tag.
func (rec *record) eachTagBy(key func(tag int32) int32, visit func(block, tag, earlier int32)) {
	// The topmost blocks with one tag have disjoint subtrees, so in preorder only
	// the latest of them can be an ancestor.
	topmost := filled(len(rec.Tags.List), none)
	for _, b := range rec.preorder() {
		for _, tag := range rec.TagsOf(b) {
			if top := topmost[key(tag)]; top != none && rec.isPrefix(top, b) {
				visit(b, tag, top)
			} else {
				topmost[key(tag)] = b
				visit(b, tag, none)
			}
		}
	}
}

// readers returns for each block the first completed read that has it, or none.
func (v *view) readers() []int32 {
	first := slices.Clone(v.firstRead)
	for b := len(first) - 1; b > 0; b-- {
		read, parent := first[b], v.parent[b]
		if read != none && (first[parent] == none || v.ops.at(read).end < v.ops.at(first[parent]).end) {
			first[parent] = read
		}
	}
	return first
}

// chainTags returns the tags of a chain, from the root on.
func (rec *record) chainTags(head int32) []int32 {
	var tags []int32
	for b := head; b != none; b = rec.parent[b] {
		for _, tag := range slices.Backward(rec.TagsOf(b)) {
			tags = append(tags, tag)
		}
	}
	slices.Reverse(tags)
	return tags
}

func (v *view) noDuplicate() Property {
	var p proof
	readers := v.readers()
	v.eachTag(func(block, tag, earlier int32) {
		if read := readers[block]; earlier != none && read != none && p.wants(tag) {
			p.add(witness("duplicate", fmt.Sprintf("%s has tag %s in block %s, and again in block %s",
				v.describe(read), v.tagName(tag), v.blockName(earlier), v.blockName(block)),
				v.blockPoint(earlier, tag), v.blockPoint(block, tag), v.point(read)))
		}
	})
	return p.property()
}

func (v *view) noLostAppend() Property {
	if why := v.unfinished(); why != "" {
		return unknown(why)
	}
	// An append that lost to a rival is not lost, so rivals count as one.
	key := v.byCoin()
	owed, total := filled(len(v.Tags.List), none), int32(0)
	for tag, i := range v.Appender {
		if i == none || owed[key(int32(tag))] != none {
			continue
		}
		if op := v.ops.at(i); op.outcome == histparse.OK && op.end < v.healed.line && !v.faulty[op.node] {
			owed[key(int32(tag))] = i
			total++
		}
	}
	kept := make([]int32, len(v.Blocks))
	v.eachTagBy(key, func(block, tag, earlier int32) {
		if owed[key(tag)] != none && earlier == none {
			kept[block]++
		}
	})
	for b := 1; b < len(kept); b++ {
		kept[b] += kept[v.parent[b]]
	}
	var p proof
	poorest := slices.MinFunc(v.finals, func(a, b int32) int { return int(kept[v.head(a)] - kept[v.head(b)]) })
	lost := total - kept[v.head(poorest)]
	if lost == 0 {
		return p.property()
	}
	for _, tag := range v.chainTags(v.head(poorest)) {
		owed[key(tag)] = none
	}
	kind, verb := "lost append", "is missing from"
	stoodStill := v.best != none && v.score(poorest) <= v.score(v.best)
	ahead := func(read int32) bool {
		return kept[v.head(read)] == total && v.score(read) > v.score(poorest) && (stoodStill || v.isPrefix(v.head(poorest), v.head(read)))
	}
	if slices.ContainsFunc(v.finals, ahead) {
		kind, verb = KindBehind, "is in a higher final read, but has not reached"
	}
	for tag, i := range owed {
		if i != none && p.wants(int32(tag)) {
			p.add(v.lateWitness(kind, fmt.Sprintf("%s %s %s, which lacks %d of the %s acknowledged before the heal",
				v.describe(i), verb, v.describe(poorest), lost, count(total, "append")), v.point(i), v.point(poorest)))
		}
	}
	return p.property()
}
