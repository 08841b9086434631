package search

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

// mostMoves keeps a play short enough to be worth repeating.
const mostMoves = 8

const theStart = "the start"

// composer makes plays for one size of cluster.
type composer struct {
	Rules
	*Cluster
	// families are those of the faults that this trial may have.
	families []family
	// forks says that the chain has been seen to fork, at any size.
	forks bool
	rng   *rand.Rand
}

// A way is one means to make a play, with its share of the time. It may have none to offer yet.
type way struct {
	name  string
	share float64
	make  func() Play
}

// play takes the way that is furthest behind its share.
func (c composer) play() Play {
	// All else builds on what a long partition and a long crash show.
	if slices.ContainsFunc(c.families, func(f family) bool { return (f == cut || f == crash) && c.tries(theStart, f) == 0 }) {
		return c.invent()
	}
	ways := append([]way{
		{"standoff", 0.03, c.standoff}, {"tide", 0.64, c.tide}, {"flurry", 0.06, c.flurry}, {"flap", 0.05, c.flap},
		{"invent", 0.03, c.invent}, {"push", 0.04, c.push}, {"vary", 0.04, c.vary},
	}, c.strikes(0.11)...)
	slices.SortStableFunc(ways, func(a, b way) int {
		return cmp.Compare(c.Spent[a.name].Seconds()/a.share, c.Spent[b.name].Seconds()/b.share)
	})
	for _, w := range ways {
		p := w.make()
		// The first moves give way, since the last are what is being tried.
		for len(p) > mostMoves && p.end(0) < len(p) {
			p = p[p.end(0):]
		}
		if p = p[:min(len(p), mostMoves)]; len(p) > 0 {
			c.Spent[w.name] += p.length(c.Pace.Detector)
			return p
		}
	}
	return nil // invent always has one
}

func endOf(f family) string { return fmt.Sprint("the end of ", f) }

// push holds the longest fault twice as long in a play that has set a record, such as the deepest
// fork. Each record is pushed once, the cheap ones first.
func (c composer) push() Play {
	records := map[string]*Behaviour{}
	for _, b := range c.Behaviours {
		if top := records[b.Series]; b.Size > 0 && b.Play != nil && (top == nil || b.Size > top.Size) {
			records[b.Series] = b
		}
	}
	b := records[best(c.rng, slices.Sorted(maps.Keys(records)), func(series string) float64 {
		b := records[series]
		if length := b.Play.length(c.Pace.Detector); c.Tried[b.name()] == 0 && length < c.longestHold() {
			return 1 / length.Seconds()
		}
		return 0
	})]
	if b == nil {
		return nil
	}
	for _, other := range records {
		if reflect.DeepEqual(other.Play, b.Play) {
			c.Tried[other.name()]++
		}
	}
	p := slices.Clone(b.Play)
	longest := &p[best(c.rng, c.rng.Perm(len(p)), func(i int) float64 { return p[i].For.Seconds() })]
	longest.For = max(longest.For, c.Faults.Hold)
	c.stretch(longest, 2, 2.5)
	return p
}

// rare draws a sort of behaviour by its novelty, and of that sort one that few plays have reached.
func (c composer) rare() *Behaviour {
	bySort := map[string][]*Behaviour{}
	for _, name := range slices.Sorted(maps.Keys(c.Behaviours)) {
		if b := c.Behaviours[name]; b.Play != nil {
			bySort[b.Sort] = append(bySort[b.Sort], b)
		}
	}
	sort := pick(c.rng, slices.Sorted(maps.Keys(bySort)), func(sort string) float64 { return novelty[sort] })
	return pick(c.rng, bySort[sort], func(b *Behaviour) float64 {
		cost := 1 + b.Play.length(c.Pace.Detector).Seconds()/c.Pace.Time.Seconds()
		return 1 / (float64(b.Count*b.Count) * cost * cost)
	})
}

// novelty weighs the sorts of behaviour as reasons to vary a play.
var novelty = map[string]float64{
	sortHeads: 3, string(nemesis.EventReorg): 3, string(nemesis.EventCatchUp): 1, string(nemesis.EventLog): 2, sortTiming: 1, sortOverlap: 0.5,
}

// vary changes one thing in a play that has reached something rare.
func (c composer) vary() Play {
	b := c.rare()
	if b == nil {
		return nil
	}
	p := slices.Clone(b.Play)
	// The longest fault has most likely had the most effect.
	i := pick(c.rng, c.rng.Perm(len(p)), func(i int) float64 { return p[i].For.Seconds() })
	switch change := c.rng.Float64(); {
	case change < 0.15 && c.outlast(p):
	case change < 0.5:
		c.stretch(&p[i], 1.5, 2.5)
	case change < 0.85:
		p = c.join(p, i, c.chance(0.7))
	case change < 0.89:
		c.stretch(&p[i], 0.2, 0.5)
	case change < 0.93 && len(p) > 1:
		p = slices.Delete(p, i, i+1)
		p[0].Inside = false
	default:
		p[i].Fault = c.draw(p[i].Kind)
	}
	return p
}

func (c composer) stretch(m *Move, least, most float64) {
	m.For = round(min(time.Duration(float64(m.For)*(least+(most-least)*c.rng.Float64())), c.longestHold()))
}

func (c composer) longestHold() time.Duration { return 4 * c.Pace.Time }

// join adds a fault inside the i-th move or right after it, mostly at the same nodes.
func (c composer) join(p Play, i int, inside bool) Play {
	moment := "the end of "
	if inside {
		moment = "the middle of "
	}
	m := c.move(fmt.Sprint(moment, familyOf(p[i].Kind)), c.between(1.0/8, 3))
	if c.chance(0.7) {
		c.aimLike(&m, p[i])
	}
	if outer := &p[p.outer(i)]; inside {
		m.Inside, m.Stays, m.After = true, c.chance(0.5), round(time.Duration(c.rng.Float64()*float64(outer.For)))
		outer.For = round(outer.For - m.After)
	}
	return slices.Insert(p, p.end(i), m)
}

// outlast holds a partition of the play until the connections drop. That is done the less often, the longer it takes.
func (c composer) outlast(p Play) bool {
	for i := range p {
		if p[i].Kind == nemesis.Partition && p.end(i) == i+1 && !p[i].Outlast && c.chance(c.Pace.Time.Seconds()/c.Pace.Detector.Seconds()) {
			p[i].Outlast = true
			return true
		}
	}
	return false
}
