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

// tries counts how often a family has hit a moment. An attempt that may have missed counts too, for less.
func (c composer) tries(moment string, f family) float64 {
	name := timing(moment, f)
	n := float64(c.Tried[name])
	if b := c.Behaviours[name]; b != nil {
		return max(n, n/2+float64(b.Count)/2)
	}
	return n
}

// due is what a family promises at a moment. Taking the highest shares the tries out in proportion to the promise.
func (c composer) due(moment string, f family) float64 { return promise[f] / (1 + c.tries(moment, f)) }

func familiesOf(kinds []nemesis.Kind) (all []family) {
	for _, kind := range kinds {
		if !slices.Contains(all, familyOf(kind)) {
			all = append(all, familyOf(kind))
		}
	}
	return all
}

// best returns the item that is worth most, give or take a little.
func best[T any](rng *rand.Rand, items []T, worth func(T) float64) (chosen T) {
	most := 0.0
	for _, item := range items {
		if w := worth(item) * (1 + rng.Float64()/2); w > most {
			chosen, most = item, w
		}
	}
	return chosen
}

// spare leaves a family out of one run about as often as its runs have failed. That
// failure has been found, and would hide all others. Some runs have no restart, which would mend damage in memory.
func (c *Cluster) spare(kinds []nemesis.Kind, rng *rand.Rand) []nemesis.Kind {
	spared := map[family]bool{}
	for _, f := range slices.Sorted(maps.Keys(c.Failed)) {
		spared[f] = rng.IntN(1+c.Passed[f]+c.Failed[f]) < c.Failed[f]
	}
	if rng.Float64() < 0.3 {
		spared[crash], spared[wipe] = true, true
	}
	if left := slices.DeleteFunc(slices.Clone(kinds), func(kind nemesis.Kind) bool { return spared[familyOf(kind)] }); len(left) > 0 {
		return left
	}
	return []nemesis.Kind{kinds[rng.IntN(len(kinds))]}
}

// move draws the fault that is most due at a moment, and counts it as tried.
func (c composer) move(moment string, length time.Duration) Move {
	f := best(c.rng, c.families, func(f family) float64 { return c.due(moment, f) })
	c.Tried[timing(moment, f)]++
	return Move{Fault: c.drawOf(f), For: length}
}

// leastTried is the same for single kinds. Those on processes come twice as often as the others.
func (c composer) leastTried(moment string, kinds []nemesis.Kind) nemesis.Kind {
	name := func(kind nemesis.Kind) string { return fmt.Sprint(kind, " at ", moment) }
	next := best(c.rng, kinds, func(kind nemesis.Kind) float64 {
		tries := float64(1 + c.Tried[name(kind)])
		if kind.OnProcesses() {
			return 2 / tries
		}
		return 1 / tries
	})
	c.Tried[name(next)]++
	return next
}

func (c composer) anyKind() nemesis.Kind { return c.Faults.Faults[c.rng.IntN(len(c.Faults.Faults))] }

func (c composer) drawOf(f family) nemesis.Fault {
	kinds := slices.DeleteFunc(slices.Clone(c.Faults.Faults), func(kind nemesis.Kind) bool { return familyOf(kind) != f })
	return c.draw(kinds[c.rng.IntN(len(kinds))])
}

// draw leaves the victims to the random nemesis, which knows what a system can be asked to bear. It often
// makes the fault harsher, since the limits in a node are seldom reached by a mild one.
func (c composer) draw(kind nemesis.Kind) nemesis.Fault {
	one := c.Faults
	one.Faults = []nemesis.Kind{kind}
	f := one.Rounds(c.Topology, one.Hold, c.rng).Next()[0].Fault
	if f.Share > 0 && c.chance(0.7) {
		f.Share = float64(50+c.rng.IntN(46)) / 100
	}
	// Each later fault on links would have to wait out a longer delay there for its test packets.
	if f.Delay > 0 && !kind.OnLinks() && c.chance(0.7) {
		f.Delay = max(f.Delay, c.between(0.5, 2))
	}
	if kind.OnProcesses() && !losesData(kind) && c.chance(0.25) {
		m := Move{Fault: f}
		c.aimLike(&m, c.everyone())
		f = m.Fault
	}
	return f
}

// aimLike turns a move on the victims of another, unless the user has chosen the targets.
func (c composer) aimLike(m *Move, other Move) {
	victims := other.Victims()
	if len(victims) == 0 || len(c.Faults.Targets) > 0 || m.Process != "" {
		return
	}
	if losesData(m.Kind) {
		victims = []string{victims[c.rng.IntN(len(victims))]}
	}
	m.Fault = aimed(m.Fault, victims)
}

// everyone is a move to aim like, with all nodes as its victims.
func (c composer) everyone() Move { return Move{Fault: nemesis.Fault{Nodes: c.Topology.Nodes}} }

func aimed(f nemesis.Fault, nodes []string) nemesis.Fault {
	f.Nodes, f.Target, f.Groups, f.Links = nodes, "", nil, nil
	return f
}

func targeted(f nemesis.Fault, target string) nemesis.Fault {
	f = aimed(f, nil)
	f.Target = target
	return f
}

func (c composer) brief() time.Duration { return c.between(1.0/32, 1.0/8) }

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
