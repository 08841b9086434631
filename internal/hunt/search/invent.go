package search

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/nemesis"
)

// invent draws a long fault, at times with a second within it.
func (c composer) invent() Play {
	p := Play{c.move(theStart, c.between(1, 6))}
	if c.chance(0.3) {
		p = c.join(p, 0, true)
	}
	if c.chance(0.15) {
		c.outlast(p)
	}
	return p
}

// tide disturbs the network for long, so that many nodes have something to make up for at once.
func (c composer) tide() Play {
	length := c.between(1.5, 6)
	if kind := c.anyKind(); (kind.OnLinks() || kind.OnMessages()) && c.chance(0.4) {
		p := Play{{Fault: c.draw(kind), For: length}}
		if second := c.anyKind(); second.OnLinks() {
			p = append(p, Move{Fault: c.draw(second), Inside: true, Stays: true, For: c.brief()})
		}
		return p
	}
	if !slices.Contains(c.families, cut) {
		return nil
	}
	m := Move{Fault: c.draw(nemesis.Partition), For: length}
	switch {
	case len(c.Faults.Targets)+len(c.Faults.Shapes)+len(c.Topology.Twins) > 0:
	case c.Topology.Leader && c.chance(0.6):
		return c.depose()
	case c.chance(0.5):
		m.Fault = aimed(m.Fault, c.Topology.Nodes)
	}
	return Play{m}
}

// depose cuts the leader off, and strikes its successor.
func (c composer) depose() Play {
	next := c.move("a new leader", c.brief())
	next.Fault, next.Inside, next.Stays = targeted(next.Fault, nemesis.TargetTrigger), true, true
	next.When = &nemesis.Trigger{Event: nemesis.EventLeader, Timeout: 2 * c.Faults.Hold}
	return Play{{Fault: nemesis.Fault{Kind: nemesis.Partition, Target: nemesis.TargetLeader}, For: c.between(1.0/8, 2)}, next}
}

// flurry has short faults follow each other at the same nodes, so that each meets what the last has left unfinished.
func (c composer) flurry() Play {
	p := Play{{Fault: c.draw(c.anyKind()), For: c.brief()}}
	if c.chance(0.3) {
		c.aimLike(&p[0], c.everyone())
	}
	for range 2 + c.rng.IntN(mostMoves-2) {
		p = append(p, c.follower(p[len(p)-1].Kind, p[0]))
	}
	return p
}

// follower draws a short fault for the victims of like, of the kind that has come after the last least often.
func (c composer) follower(last nemesis.Kind, like Move) Move {
	m := Move{Fault: c.draw(c.leastTried(fmt.Sprint("the end of ", last), c.Faults.Faults)), For: c.brief()}
	c.aimLike(&m, like)
	return m
}

// flap has one fault come and go, so that whatever it leaves behind piles up.
func (c composer) flap() Play {
	m := c.move("its own end", c.between(1.0/8, 1.5))
	if c.Topology.Leader && len(c.Faults.Targets) == 0 && m.Process == "" && c.chance(0.5) {
		m.Fault, m.For = targeted(m.Fault, nemesis.TargetLeader), c.between(0.5, 1.5)
	}
	m.After = c.brief()
	return slices.Repeat(Play{m}, min(mostMoves, 1+int(c.Pace.Time/(m.After+m.For))))
}
