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

// payment is a spend where it was buried deepest: the read has depth blocks on top
// of its block. Last is the line of the last read that has the spend anywhere.
type payment struct{ tag, block, read, depth, last int32 }

// contests returns, for each coin that several appends spend, the payments that reads showed, the deepest first.
func (v *view) contests() [][]payment {
	if len(v.Spends) == 0 {
		return nil
	}
	deepest, last := slices.Clone(v.firstRead), make([]int32, len(v.Blocks))
	for _, read := range v.reads {
		last[v.head(read)] = v.ops.at(read).end
	}
	shown := map[int32]payment{}
	for b := int32(len(deepest)) - 1; b >= 0; b-- {
		read := deepest[b]
		if read == none {
			continue
		}
		height := v.height[v.head(read)]
		if parent := v.parent[b]; parent != none {
			last[parent] = max(last[parent], last[b])
			if deepest[parent] == none || height > v.height[v.head(deepest[parent])] {
				deepest[parent] = read
			}
		}
		for _, tag := range v.TagsOf(b) {
			if _, spends := v.Spends[tag]; !spends {
				continue
			}
			p, known := shown[tag]
			if depth := height - v.height[b]; !known || depth > p.depth {
				p = payment{tag, b, read, depth, p.last}
			}
			p.last = max(p.last, last[b])
			shown[tag] = p
		}
	}
	spends, byCoin := make([]int, len(v.Coins.List)), make([][]payment, len(v.Coins.List))
	for tag, coin := range v.Spends {
		spends[coin]++
		if shown[tag].last != 0 {
			byCoin[coin] = append(byCoin[coin], shown[tag])
		}
	}
	var contests [][]payment
	for coin, payments := range byCoin {
		if spends[coin] > 1 {
			slices.SortFunc(payments, func(a, b payment) int { return cmp.Or(cmp.Compare(b.depth, a.depth), cmp.Compare(a.tag, b.tag)) })
			contests = append(contests, payments)
		}
	}
	return contests
}

// noDoubleSpend needs whole reads, since it counts the blocks on top by itself.
func (v *view) noDoubleSpend(contests [][]payment, confirmations int) Property {
	if len(contests) == 0 {
		return unknown("no two appends tried to spend one coin")
	}
	confirmed := func(n int) func([]payment) bool {
		return func(shown []payment) bool { return len(shown) >= n && int(shown[n-1].depth) >= confirmations }
	}
	if !slices.ContainsFunc(contests, confirmed(1)) {
		return unknown("no read showed a spend of a contested coin with enough blocks on top")
	}
	contests = slices.DeleteFunc(slices.Clone(contests), func(shown []payment) bool { return !confirmed(2)(shown) })
	slices.SortStableFunc(contests, func(a, b []payment) int { return cmp.Compare(b[1].depth, a[1].depth) })
	var p proof
	for _, shown := range contests[:min(len(contests), MaxWitnesses)] {
		p.add(v.spendWitness(shown[1], shown[0]))
	}
	return p.property()
}

func (v *view) spendWitness(a, b payment) Witness {
	var points []Point
	show := func(p payment) string {
		read := v.point(p.read)
		read.Tag = v.Tags.List[p.tag]
		points = append(points, v.blockPoint(p.block, p.tag), read)
		return fmt.Sprintf("%s has %s with %s on top", v.describe(p.read), v.tagName(p.tag), count(p.depth, "block"))
	}
	text := fmt.Sprintf("%s, and %s, but both spend %s", show(a), show(b), label(v.Coins.List[v.Spends[a.tag]]))
	return witness(DoubleSpend, text, points...)
}

// doubleSpends takes the payment that was shown last for the winner. That need not be
// the deeper one: it may have entered its chain just before the history ends.
func (v *view) doubleSpends(contests [][]payment) *DoubleSpends {
	if len(contests) == 0 {
		return nil
	}
	d := &DoubleSpends{Tried: len(contests)}
	for _, shown := range contests {
		d.Decided += min(len(shown), 1)
		if len(shown) < 2 {
			continue
		}
		d.Succeeded++
		winner, replaced := slices.MaxFunc(shown, func(a, b payment) int { return cmp.Compare(a.last, b.last) }), shown[0]
		if replaced == winner {
			replaced = shown[1]
		}
		if d.Deepest == nil || int(replaced.depth) > d.Confirmations {
			d.Confirmations, d.Deepest = int(replaced.depth), new(v.spendWitness(replaced, winner))
		}
	}
	return d
}
