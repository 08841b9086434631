package search

import (
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

// mostFillers bounds the short faults in a long one, since each takes time to apply and to shrink away.
const mostFillers = 16

// crowd adds faults that are no part of a play to its script. A long fault and its event are
// dear, so each should meet many others. Some scripts are left bare, as a crowd can hide a failure too.
func (c composer) crowd(s script) script {
	if slices.ContainsFunc(s, func(l line) bool { return l.Until != nil }) {
		return s
	}
	var longest time.Duration
	for _, l := range s {
		longest = max(longest, l.After+l.For)
	}
	if c.chance(0.85) {
		s = c.fill(s)
	}
	long := longest >= c.Faults.Hold
	if long && !slices.ContainsFunc(s, func(l line) bool { return l.When != nil }) && c.chance(0.6) {
		s = append(s, c.ambush(longest)...)
	}
	if c.chance(0.8) {
		s = c.burst(s)
	}
	if c.chance(0.25) {
		s = slices.Concat(c.layers(nil), s, script{extra(nemesis.Step{Heal: true})})
	}
	if long && c.chance(0.5) { // The nodes then have to make up for it under other faults.
		s = slices.Concat(s, c.layers(nil), script{extra(nemesis.Step{After: c.between(0.5, 2), Heal: true})})
	}
	return s
}

// fill crowds each long fault that is not inside another.
func (c composer) fill(s script) (filled script) {
	open := false
	for _, l := range s {
		if open = (open || l.stays()) && !l.Heal; open || l.Kind == "" || l.For < c.Faults.Hold || l.When != nil {
			filled = append(filled, l)
			continue
		}
		inner := c.fillers(l.Step)
		l.For = 0
		filled = slices.Concat(filled, script{l}, inner, script{{nemesis.Step{After: c.brief(), Heal: true}, l.move}})
	}
	return filled
}

// fillers take as long as a step: short faults one after another, a wait before or among them, and some that end with it.
func (c composer) fillers(outer nemesis.Step) (s script) {
	like := Move{Fault: outer.Fault}
	if c.chance(0.3) {
		like = c.everyone()
	} else if outer.Kind.OnProcesses() || c.chance(0.5) {
		like = Move{}
	}
	left, last := outer.For, outer.Kind
	for most := 1 + c.rng.IntN(mostFillers); left > 0 && len(s) < most; {
		m := c.follower(last, like)
		s, left, last = append(s, extra(nemesis.Step{Fault: m.Fault, For: m.For})), left-m.For, m.Kind
	}
	if left > 0 {
		at := 0
		if c.chance(0.4) {
			at = c.rng.IntN(len(s) + 1)
		}
		s = slices.Insert(s, at, extra(nemesis.Step{For: left}))
	}
	s = append(s, c.layers(like.Victims())...)
	halting := slices.DeleteFunc(slices.Clone(c.Faults.Faults), func(kind nemesis.Kind) bool { return !kind.OnProcesses() })
	if len(halting) > 0 && c.chance(0.4) {
		s = append(s, extra(nemesis.Step{Fault: c.draw(c.leastTried("a heal", halting))}))
	}
	return s
}

// ambush strikes a node as it makes up for a fault of that length.
func (c composer) ambush(held time.Duration) script {
	events := slices.DeleteFunc([]nemesis.Event{nemesis.EventReorg, nemesis.EventCatchUp}, func(event nemesis.Event) bool {
		return c.Behaviours[eventOfSize(event, 2).name()] == nil
	})
	if len(events) == 0 || len(c.Faults.Targets) > 0 {
		return nil
	}
	when := nemesis.Trigger{
		Event: events[c.rng.IntN(len(events))], Timeout: 2 * c.Pace.Block,
		Blocks: max(2, int(0.7*c.rng.Float64()*float64(held/c.Pace.Block))),
	}
	m := c.move(fmt.Sprint("an ambush at ", when.Event), c.between(1.0/8, 1))
	return script{extra(nemesis.Step{When: &when, Fault: targeted(m.Fault, nemesis.TargetTrigger), For: m.For})}
}

// burst adds faults at all nodes to each that waits for an event.
func (c composer) burst(s script) (more script) {
	for _, l := range s {
		if l.When == nil {
			more = append(more, l)
			continue
		}
		hold := l.For
		l.For = 0
		if more = append(append(more, l), c.layers(c.Topology.Nodes)...); hold > 0 {
			more = append(more, line{nemesis.Step{After: hold, Heal: true}, l.move})
		}
	}
	return more
}

// layers are faults of different kinds that stay in force, and leave the nodes running. Without nodes each draws its own.
func (c composer) layers(nodes []string) (s script) {
	share := 0.15 + c.rng.Float64()/2
	for _, i := range c.rng.Perm(len(c.Faults.Faults)) {
		if kind := c.Faults.Faults[i]; !kind.OnProcesses() && c.chance(share) {
			m := Move{Fault: c.draw(kind)}
			c.aimLike(&m, Move{Fault: nemesis.Fault{Nodes: nodes}})
			s = append(s, extra(nemesis.Step{Fault: m.Fault}))
		}
	}
	return s
}
