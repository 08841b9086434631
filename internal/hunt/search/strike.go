package search

import (
	"maps"
	"slices"

	"github.com/btjepsen/btjepsen/nemesis"
)

// interest is each event's part of the time for strikes.
var interest = map[nemesis.Event]float64{
	nemesis.EventReorg: 0.28, nemesis.EventCatchUp: 0.28, nemesis.EventLeader: 0.15, nemesis.EventLog: 0.15,
	nemesis.EventRestart: 0.08, nemesis.EventBlock: 0.03, nemesis.EventAck: 0.03,
}

// strikes divides a share of the time among the events.
func (c composer) strikes(share float64) (ways []way) {
	for _, event := range nemesis.Events() {
		ways = append(ways, way{"strike at " + string(event), share * interest[event], func() Play { return c.strike(event) }})
	}
	return ways
}

// strike repeats a play up to an event, and there adds the fault that is most due for what it costs.
func (c composer) strike(event nemesis.Event) Play {
	name := best(c.rng, slices.Sorted(maps.Keys(c.Behaviours)), func(name string) (most float64) {
		b := c.Behaviours[name]
		if b.Sort != string(event) || b.Cue == nil {
			return 0
		}
		for _, f := range c.families {
			most = max(most, c.gain(name, f))
		}
		return most / (b.Play[:b.Cue.Move+1].length(c.Pace.Detector) + c.Faults.Hold).Seconds()
	})
	b := c.Behaviours[name]
	if b == nil {
		return nil
	}
	m, at := c.blow(name), b.Cue.Move
	m.aim = name
	p := slices.Clone(b.Play[:at+1])
	switch {
	case b.Cue.Inside:
		m.Inside, p[at].Stays = true, true
	case p[at].Inside && !p[at].Stays:
		m.Inside = true
	default:
		p = slices.Clone(b.Play[:b.Play.end(at)])
		if b.Size > 0 {
			// The play may have reached that size by luck.
			c.stretch(&p[p.outer(at)], 1.1, 1.5)
			return append(p, c.volley(m, name, p)...)
		}
	}
	return append(p, m)
}

// volley gets more out of a long play: the other nodes that have the event get other faults.
func (c composer) volley(first Move, moment string, p Play) Play {
	if p.length(c.Pace.Detector) < c.Pace.Time/2 || len(c.Faults.Targets) > 0 {
		return Play{first}
	}
	second := c.blow(moment)
	second.For = c.between(1.0/8, 1.0/4)
	// A fault on processes lands at once, and one on links only after its test.
	if second.Kind.OnProcesses() && !first.Kind.OnProcesses() {
		first.Fault, second.Fault = second.Fault, first.Fault
	}
	second.Inside, second.Stays, second.When.Timeout = true, true, c.Pace.Block
	return Play{first, second}
}

// moments lists what a fault tries by striking at a behaviour: a large event holds the smaller ones.
func (c composer) moments(name string) (names []string) {
	b := c.Behaviours[name]
	for _, size := range scale(b.Size - 1) {
		names = append(names, Extent{b.Series, size}.name())
	}
	return append(names, name)
}

// gain is the greater, the more seldom plays reach the moments.
func (c composer) gain(name string, f family) (sum float64) {
	for _, moment := range c.moments(name) {
		if b := c.Behaviours[moment]; b != nil {
			sum += c.due(moment, f) / float64(b.Count)
		}
	}
	return sum
}

// blow draws a fault for the node that shows a behaviour, and counts it as tried.
func (c composer) blow(name string) Move {
	f := best(c.rng, c.families, func(f family) float64 { return c.gain(name, f) })
	for _, moment := range c.moments(name) {
		c.Tried[timing(moment, f)]++
	}
	m := Move{Fault: c.drawOf(f), For: c.between(1.0/8, 3), When: new(c.Behaviours[name].Cue.When)}
	if len(c.Faults.Targets) == 0 {
		m.Fault = targeted(m.Fault, nemesis.TargetTrigger)
	}
	return m
}
