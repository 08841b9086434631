package checker

import (
	"cmp"
	"fmt"
	"slices"
)

// DoubleSpend is the Kind of a witness that shows two spends of one coin. Its
// points are, for each, the block that holds it and a read, both with its Tag.
const DoubleSpend = "double spend"

// byCoin maps each tag to the first that spends the same coin, or else to itself.
func (rec *record) byCoin() func(tag int32) int32 {
	first := filled(len(rec.Coins.List), never)
	for tag, coin := range rec.Spends {
		first[coin] = min(first[coin], tag)
	}
	return func(tag int32) int32 {
		if coin, ok := rec.Spends[tag]; ok {
			return first[coin]
		}
		return tag
	}
}

// bothSpends adds the reads whose own chain spends a coin twice.
func (v *view) bothSpends(p *proof) {
	if len(v.Spends) == 0 {
		return
	}
	key, readers := v.byCoin(), v.readers()
	v.eachTagBy(key, func(block, tag, earlier int32) {
		if earlier == none || readers[block] == none {
			return
		}
		tags := v.TagsOf(earlier)
		rival := tags[slices.IndexFunc(tags, func(other int32) bool { return key(other) == key(tag) })]
		if read := readers[block]; rival != tag && p.wants(block) {
			p.add(witness("both spends", fmt.Sprintf("%s has tag %s in block %s and tag %s in block %s, which both spend %s",
				v.describe(read), v.tagName(rival), v.blockName(earlier), v.tagName(tag), v.blockName(block), label(v.Coins.List[v.Spends[tag]])),
				v.blockPoint(earlier, rival), v.blockPoint(block, tag), v.point(read)))
		}
	})
}

// payment is a spend where it was buried deepest: the read has depth blocks on top of its block.
type payment struct{ tag, block, read, depth int32 }

// contest is a coin with its two deepest payments. One that no read showed has the depth none.
type contest struct {
	coin, spends  int32
	first, second payment
}

// contests returns the coins that several appends spend, the deepest double spend first.
func (v *view) contests() []contest {
	if len(v.Spends) == 0 {
		return nil
	}
	all := make([]contest, len(v.Coins.List))
	for coin := range all {
		all[coin] = contest{int32(coin), 0, payment{tag: none, depth: none}, payment{tag: none, depth: none}}
	}
	for _, coin := range v.Spends {
		all[coin].spends++
	}
	deepest := slices.Clone(v.firstRead)
	for b := int32(len(deepest)) - 1; b >= 0; b-- {
		read := deepest[b]
		if read == none {
			continue
		}
		height := v.height[v.head(read)]
		if parent := v.parent[b]; parent != none && (deepest[parent] == none || height > v.height[v.head(deepest[parent])]) {
			deepest[parent] = read
		}
		for _, tag := range v.TagsOf(b) {
			if coin, ok := v.Spends[tag]; ok {
				all[coin].add(payment{tag, b, read, height - v.height[b]})
			}
		}
	}
	all = slices.DeleteFunc(all, func(c contest) bool { return c.spends < 2 })
	slices.SortStableFunc(all, func(a, b contest) int {
		return cmp.Or(cmp.Compare(b.second.depth, a.second.depth), cmp.Compare(b.first.depth, a.first.depth))
	})
	return all
}

func (c *contest) add(p payment) {
	switch {
	case p.depth > c.first.depth && p.tag != c.first.tag:
		c.first, c.second = p, c.first
	case p.depth > c.first.depth:
		c.first = p
	case p.depth > c.second.depth && p.tag != c.first.tag:
		c.second = p
	}
}

// noDoubleSpend needs whole reads, since it counts the blocks on top by itself.
func (v *view) noDoubleSpend(confirmations int) Property {
	contests := v.contests()
	if len(contests) == 0 {
		return unknown("no two appends tried to spend one coin")
	}
	var p proof
	confirmed := false
	for _, c := range contests {
		confirmed = confirmed || int(c.first.depth) >= confirmations
		if int(c.second.depth) >= confirmations && p.wants(c.coin) {
			p.add(v.spendWitness(c))
		}
	}
	if !confirmed {
		return unknown("no read showed a spend of a contested coin with enough blocks on top")
	}
	return p.property()
}

func (v *view) spendWitness(c contest) Witness {
	var points []Point
	show := func(p payment) string {
		read := v.point(p.read)
		read.Tag = v.Tags.List[p.tag]
		points = append(points, v.blockPoint(p.block, p.tag), read)
		return fmt.Sprintf("%s has %s with %s on top", v.describe(p.read), v.tagName(p.tag), count(p.depth, "block"))
	}
	text := fmt.Sprintf("%s, and %s, but both spend %s", show(c.second), show(c.first), label(v.Coins.List[c.coin]))
	return witness(DoubleSpend, text, points...)
}

func (v *view) doubleSpends() *DoubleSpends {
	contests := v.contests()
	if len(contests) == 0 {
		return nil
	}
	d := &DoubleSpends{Tried: len(contests)}
	for _, c := range contests {
		if c.first.depth != none {
			d.Decided++
		}
		if c.second.depth != none {
			d.Succeeded++
		}
	}
	if d.Succeeded > 0 {
		d.Confirmations, d.Deepest = int(contests[0].second.depth), new(v.spendWitness(contests[0]))
	}
	return d
}
