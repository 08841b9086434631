package nemesis

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// None asks for a run without faults. It must be the only kind in Random.Faults.
const None Kind = "none"

// All asks for the usual faults on links, processes and messages, as far as the system takes them. A run replaces it by those.
const All Kind = "all"

// Hardware does the same for the faults on power, disks and clocks. They stand
// apart because they need more of the kernel, and slow the nodes down.
const Hardware Kind = "hardware"

// Names lists all that Random.Faults may hold.
func Names() []Kind {
	return slices.Concat(Kinds(), []Kind{None, All, Hardware, Membership}, drawnChanges)
}

// drawnChanges are the changes that a random schedule can make.
var drawnChanges = []Kind{Join, SetPower, Leave, Reconfigure, RunProgram}

// Covers reports whether k is the other kind, or the name of its group.
func (k Kind) Covers(other Kind) bool {
	return k == other || k != "" && string(k) == other.spec().Group
}

// CheckMix refuses unknown names, and those that contradict or repeat a group.
func CheckMix(mix []Kind) error {
	for _, kind := range mix {
		if slices.Contains(StepKinds(), kind) && !slices.Contains(Names(), kind) {
			return fmt.Errorf("%s cannot be drawn: write it as a step; --upgrade-to upgrades all nodes under random faults", kind)
		}
		if err := suggest.OneOf("fault", kind, Names(), Wipe, All); err != nil {
			return err
		}
		for _, other := range mix {
			if kind != other && (kind == None || kind.Covers(other)) {
				return fmt.Errorf("%q cannot be mixed with the fault %s", kind, other)
			}
		}
	}
	return nil
}

// Outlast returns a partition that is held until the nodes have given up their
// connections across it. The Random must be valid, with Hold set.
func (r Random) Outlast(t Topology, rng *rand.Rand) Step {
	// These cut both ways and leave no bridge, so that both ends must notice.
	cut := Fault{Kind: Partition, Shape: deal([]Shape{Halves, Majority}, rng)()}
	return Step{After: r.Hold / 3, Fault: t.Aim(cut, rng), Until: &Condition{Disconnected: true}, For: r.Hold / 3}
}

// Draw returns a schedule that takes about length and holds every kind asked
// for. It is a series of rounds. In each, faults on links are in force together
// with at most one other fault, and then all are healed. The Random must be
// valid, with Faults and Hold set. It draws no change, since that depends on the cluster's state.
func (r Random) Draw(t Topology, length time.Duration, rng *rand.Rand) []Step {
	var steps []Step
	for rounds := r.Rounds(t, length, rng); rounds.drawn < rounds.Planned; {
		steps = append(steps, rounds.Next()...)
	}
	return steps
}

// Rounds draws a schedule one round at a time, and without end.
type Rounds struct {
	// Planned is how many rounds take about the length asked for, and Least how
	// many it takes to hold every kind. Both are zero if there are no faults.
	Planned, Least int

	drawer              drawer
	hold                time.Duration
	links               int // in each round
	nextLink, nextOther func() Kind
	drawn               int
	swarm               *swarm
}

// Rounds is Draw for a caller that takes the rounds as it goes.
func (r Random) Rounds(t Topology, length time.Duration, rng *rand.Rand) *Rounds {
	var links, others []Kind
	for _, kind := range r.Faults {
		switch {
		case kind.OnLinks():
			links = append(links, kind)
		case kind.Breaks():
			others = append(others, kind)
		}
	}
	s := &Rounds{Least: max(min(len(links), 2), len(others)), links: (len(links) + 1) / 2, nextLink: deal(links, rng)}
	if s.Least == 0 {
		return s
	}
	if len(others) > 0 {
		s.nextOther = deal(others, rng)
	}
	// A round is a gap of a third of its hold, and the hold.
	s.Planned = max(s.Least, int((length/4*3+r.Hold/2)/r.Hold))
	s.hold = length / 4 * 3 / time.Duration(s.Planned)
	s.drawer = drawer{Random: r, topology: t, rng: rng, nextShape: deal(r.shapesFor(t), rng), nextTarget: deal(r.targetsFor(t), rng)}
	s.drawer.nextJump = deal([]jump{forward, back, strobe}, rng)
	if r.Swarm {
		s.Least, s.Planned, s.hold = 1, max(1, int(length/(2*r.Hold))), r.Hold
		s.swarm = &swarm{kinds: slices.Concat(links, others), brief: max(s.drawer.between(min(r.Hold, longestUsualHold)/32, r.Hold/2), 10*time.Millisecond)}
	}
	return s
}

// Among aims the later rounds at another topology, as when a node has joined or left.
func (s *Rounds) Among(t Topology) {
	if d := &s.drawer; d.rng != nil && !slices.Equal(t.Nodes, d.topology.Nodes) {
		d.topology, d.nextShape, d.nextTarget = t, deal(d.shapesFor(t), d.rng), deal(d.targetsFor(t), d.rng)
	}
}

// Next returns a round, at whose end no fault is in force.
func (s *Rounds) Next() []Step {
	if s.swarm != nil {
		s.drawn++
		return s.nextOfSwarm()
	}
	var kinds []Kind
	for range s.links {
		kinds = append(kinds, s.nextLink())
	}
	kinds = partitionLast(slices.Compact(kinds))
	if s.nextOther != nil {
		kinds = append(kinds, s.nextOther())
	}
	if len(kinds) == 0 {
		return nil
	}
	s.drawn++
	round := make([]Step, len(kinds))
	for i, kind := range kinds {
		round[i].Fault = s.drawer.fault(kind)
	}
	round[0].After = s.around(s.hold / 3)
	last := &round[len(round)-1]
	if len(round) == 1 {
		last.For = s.around(s.hold)
		return round
	}
	last.After, last.For = s.around(s.hold/6), s.around(s.hold*2/3)
	return append(round, Step{After: s.around(s.hold / 6), Heal: true})
}

// partitionLast orders a pair of faults, since a partition would hide the other's effect from the link check.
func partitionLast(kinds []Kind) []Kind {
	if len(kinds) == 2 && kinds[0] == Partition {
		slices.Reverse(kinds)
	}
	return kinds
}

func (s *Rounds) around(d time.Duration) time.Duration {
	return max(10*time.Millisecond, time.Duration(float64(d)*(0.6+0.8*s.drawer.rng.Float64())).Round(10*time.Millisecond))
}

type drawer struct {
	Random
	topology   Topology
	rng        *rand.Rand
	nextShape  func() Shape
	nextTarget func() string
	nextJump   func() jump
}

type jump int

const (
	forward jump = iota
	back
	strobe
)

// skew draws from a fifth of the tolerance to all of it.
func (d drawer) skew(f *Fault) {
	f.Offset = time.Duration(float64(d.topology.Skew) * (0.2 + 0.8*d.rng.Float64())).Truncate(time.Millisecond)
	switch d.nextJump() {
	case back:
		f.Offset = -f.Offset
	case strobe:
		f.Strobe = time.Duration(20+d.rng.IntN(181)) * time.Millisecond
	}
}

func (d drawer) fault(kind Kind) Fault {
	spec := kind.spec()
	f := Fault{Kind: kind, Restart: d.Restart && spec.Takes("restart"), Torn: d.Torn && spec.Takes("torn"), UnsyncedFolders: d.UnsyncedFolders && spec.Takes("unsynced_folders")}
	if len(d.Processes) > 0 && spec.Takes("process") {
		f.Process = d.Processes[d.rng.IntN(len(d.Processes))]
	}
	switch {
	case kind == Partition && (len(d.Targets) == 0 || len(d.Shapes) > 0 || len(d.topology.Twins) > 0):
		f.Shape = d.nextShape()
	case spec.LosesData() && len(d.Targets) == 0:
		// No protocol promises anything once a quorum has lost its disks, and few once it has lost its last writes.
		f.Target = targetOne
	default:
		f.Target = d.nextTarget()
	}
	switch spec.Drawn {
	case "offset":
		d.skew(&f)
	case "bandwidth":
		f.Bandwidth = ByteRate(10+d.rng.IntN(191)) * 1000
	case "share":
		f.Share = float64(10+d.rng.IntN(41)) / 100
	case "delay":
		f.Delay = time.Duration(50+d.rng.IntN(351)) * time.Millisecond
		if spec.Takes("jitter") {
			f.Jitter = (f.Delay / 4).Round(time.Millisecond)
		}
	}
	return d.topology.Aim(f, d.rng)
}

func (r Random) shapesFor(t Topology) []Shape {
	if len(r.Shapes) > 0 {
		return r.Shapes
	}
	return slices.DeleteFunc(Shapes(), func(s Shape) bool { return len(t.Nodes) < s.leastNodes() })
}

func (r Random) targetsFor(t Topology) []string {
	if len(r.Targets) > 0 {
		return r.Targets
	}
	return t.targets()
}

// deal draws without replacement, and starts afresh when all are drawn.
func deal[T any](items []T, rng *rand.Rand) func() T {
	var deck []T
	return func() T {
		if len(deck) == 0 {
			deck = shuffled(items, rng)
		}
		item := deck[0]
		deck = deck[1:]
		return item
	}
}
