package search

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

// mostMoves keeps a play short enough to tell which of its faults did what.
const mostMoves = 5

// composer makes plays for one size of cluster.
type composer struct {
	Rules
	*Cluster
	rng *rand.Rand
}

// A way is one means to make a play, with its share of the time. It may have none to offer yet.
type way struct {
	name  string
	share float64
	make  func() Play
}

// play takes the way that is furthest behind its share.
func (c composer) play() Play {
	ways := []way{{"invent", 0.15, c.invent}, {"chain", 0.2, c.chain}, {"strike", 0.45, c.strike}, {"vary", 0.2, c.vary}}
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

// invent draws a long fault, at times with a second within it.
func (c composer) invent() Play {
	p := Play{c.move("the start", c.between(1, 6))}
	if c.chance(0.3) {
		p = c.join(p, 0, true)
	}
	if c.chance(0.15) {
		c.outlast(p)
	}
	return p
}

// chain has short faults follow each other at the same nodes, so that each meets what the last has left unfinished.
func (c composer) chain() Play {
	// What a fault leaves behind is as likely to matter whatever it is, so the first is dealt evenly.
	first := pick(c.rng, c.Faults.Faults, func(kind nemesis.Kind) float64 { return math.Pow(1+float64(c.followed(kind)), -4) })
	p := Play{{Fault: c.draw(first), For: c.between(1.0/8, 1.0/2)}}
	for len(p) < 3 {
		last := p[len(p)-1]
		m := c.move(fmt.Sprint("the end of ", familyOf(last.Kind)), c.between(1.0/8, 1.0/2))
		c.aimLike(&m, last)
		p = append(p, m)
	}
	return p
}

// followed counts the faults that have come right after one of this kind's family.
func (c composer) followed(kind nemesis.Kind) (n int) {
	for f := range promise {
		n += c.Tried[attempt(fmt.Sprint("the end of ", familyOf(kind)), f)]
	}
	return n
}

// interest weighs the sorts of behaviour as moments to strike at.
var interest = map[string]float64{
	string(nemesis.EventReorg): 3, string(nemesis.EventCatchUp): 3, string(nemesis.EventLeader): 2, string(nemesis.EventRestart): 1,
	string(nemesis.EventLog): 1, string(nemesis.EventBlock): 0.3, string(nemesis.EventAck): 0.3,
}

// strike repeats a play up to a cue, and there adds a fault that has seldom been tried at it.
func (c composer) strike() Play {
	name, b := c.rare(func(b *Behaviour) bool { return b.Cue != nil }, func(sort string, names []string) float64 {
		return interest[sort] * c.untried(slices.MinFunc(names, func(a, b string) int { return c.Behaviours[a].Count - c.Behaviours[b].Count }))
	})
	if b == nil {
		return nil
	}
	m := c.move(name, c.between(1.0/8, 3))
	if m.When = new(b.Cue.When); len(c.Faults.Targets) == 0 {
		m.Fault = aimed(m.Fault, nil)
		m.Target = nemesis.TargetTrigger
	}
	at := b.Cue.Move
	p := slices.Clone(b.Play[:at+1])
	switch {
	case b.Cue.Inside:
		m.Inside, p[at].Stays = true, true
	case p[at].Inside && !p[at].Stays:
		m.Inside = true
	default:
		p = slices.Clone(b.Play[:b.Play.end(at)])
		// The play may have reached that size by luck.
		if m.When.Blocks > 0 {
			c.stretch(&p[p.outer(at)], 1, 1.5)
		}
	}
	return append(p, m)
}

// untried is how much promise is left in the faults that could strike at a moment.
func (c composer) untried(moment string) (left float64) {
	for _, kind := range c.Faults.Faults {
		left += c.weight(moment, kind)
	}
	return left
}

// rare draws a sort of behaviour by its weight, and of that sort one that few plays have reached.
func (c composer) rare(fits func(*Behaviour) bool, weight func(sort string, names []string) float64) (string, *Behaviour) {
	bySort := map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(c.Behaviours)) {
		if b := c.Behaviours[name]; b.Play != nil && fits(b) {
			bySort[b.Sort] = append(bySort[b.Sort], name)
		}
	}
	sort := pick(c.rng, slices.Sorted(maps.Keys(bySort)), func(sort string) float64 { return weight(sort, bySort[sort]) })
	name := pick(c.rng, bySort[sort], func(name string) float64 {
		b := c.Behaviours[name]
		cost := 1 + b.Play.length(c.Pace.Detector).Seconds()/c.Pace.Time.Seconds()
		size := 1
		if b.Cue != nil {
			size += b.Cue.When.Blocks // a fault at a large event tries the smaller ones too
		}
		return float64(size*size) / (float64(b.Count*b.Count) * cost * cost)
	})
	return name, c.Behaviours[name]
}

// novelty weighs the sorts of behaviour as reasons to vary a play.
var novelty = map[string]float64{
	sortHeads: 3, string(nemesis.EventReorg): 3, string(nemesis.EventCatchUp): 1, string(nemesis.EventLog): 2, sortTiming: 1, sortOverlap: 0.5,
}

// vary changes one thing in a play that has reached something rare.
func (c composer) vary() Play {
	_, b := c.rare(func(*Behaviour) bool { return true }, func(sort string, _ []string) float64 { return novelty[sort] })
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
	m.For = round(min(time.Duration(float64(m.For)*(least+(most-least)*c.rng.Float64())), 4*c.Pace.Time))
}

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
