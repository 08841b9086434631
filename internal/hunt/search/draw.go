package search

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

func attempt(moment string, f family) string { return fmt.Sprint(moment, ": ", f) }

// weight is a kind's part of the promise of its family, which fades as that is tried at the moment.
func (c composer) weight(moment string, kind nemesis.Kind) float64 {
	f, members := familyOf(kind), 0.0
	for _, other := range c.Faults.Faults {
		if familyOf(other) == f {
			members++
		}
	}
	return promise[f] * promise[f] / members / math.Pow(1+float64(c.Tried[attempt(moment, f)])/promise[f], 2)
}

// spare leaves a family out of one run about as often as its runs have failed. That
// failure has been found, and would hide all others.
func (c *Cluster) spare(kinds []nemesis.Kind, rng *rand.Rand) []nemesis.Kind {
	spared := map[family]bool{}
	for _, f := range slices.Sorted(maps.Keys(c.Failed)) {
		spared[f] = rng.IntN(1+c.Passed[f]+c.Failed[f]) < c.Failed[f]
	}
	if left := slices.DeleteFunc(slices.Clone(kinds), func(kind nemesis.Kind) bool { return spared[familyOf(kind)] }); len(left) > 0 {
		return left
	}
	return []nemesis.Kind{kinds[rng.IntN(len(kinds))]}
}

// move draws a fault for a moment, and counts it as tried.
func (c composer) move(moment string, length time.Duration) Move {
	kind := pick(c.rng, c.Faults.Faults, func(kind nemesis.Kind) float64 { return c.weight(moment, kind) })
	c.Tried[attempt(moment, familyOf(kind))]++
	return Move{Fault: c.draw(kind), For: length}
}

// draw leaves the victims and the strength to the random nemesis, which knows what a system can be asked to bear.
func (c composer) draw(kind nemesis.Kind) nemesis.Fault {
	one := c.Faults
	one.Faults = []nemesis.Kind{kind}
	return one.Rounds(c.Topology, one.Hold, c.rng).Next()[0].Fault
}

// aimLike turns a move on the victims of another, unless the user has chosen the targets.
func (c composer) aimLike(m *Move, other Move) {
	victims := other.Victims()
	if len(victims) == 0 || len(c.Faults.Targets) > 0 || m.Process != "" {
		return
	}
	if m.Kind == nemesis.Wipe || m.Kind == nemesis.PowerCut {
		victims = []string{victims[c.rng.IntN(len(victims))]}
	}
	m.Fault = aimed(m.Fault, victims)
}

func aimed(f nemesis.Fault, nodes []string) nemesis.Fault {
	f.Nodes, f.Target, f.Groups, f.Links = nodes, "", nil, nil
	return f
}

// between draws a length between two multiples of the usual one, each order of size as often.
func (c composer) between(least, most float64) time.Duration {
	return round(time.Duration(float64(c.Faults.Hold) * least * math.Pow(most/least, c.rng.Float64())))
}

func round(d time.Duration) time.Duration {
	return max(10*time.Millisecond, d.Round(10*time.Millisecond))
}

// pick draws one of the items, each by its weight. It returns the zero value if none has any.
func pick[T any](rng *rand.Rand, items []T, weight func(T) float64) (chosen T) {
	var total float64
	for _, item := range items {
		if w := weight(item); w > 0 {
			if total += w; rng.Float64()*total < w {
				chosen = item
			}
		}
	}
	return chosen
}

func (c composer) chance(p float64) bool { return c.rng.Float64() < p }
