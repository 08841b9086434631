package search

import (
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

const tieAttempts = 8

// Move is one fault of a play.
type Move struct {
	nemesis.Fault
	// After and When say when it begins.
	After time.Duration    `json:",omitempty"`
	When  *nemesis.Trigger `json:",omitempty"`
	For   time.Duration
	// Outlast holds a partition until the nodes have dropped their connections, and then For longer.
	Outlast bool `json:",omitempty"`
	// Tie, a block interval, applies a partition afresh until the sides stay at equal scores. For begins then.
	Tie time.Duration `json:",omitempty"`
	// Inside makes it happen under the last move that is not Inside, whose For then begins
	// after it. With Stays the two end together.
	Inside bool `json:",omitempty"`
	Stays  bool `json:",omitempty"`

	// aim is the behaviour that a new strike waits for.
	aim string
}

// Play is a few faults that belong together. None is in force before or after it.
type Play []Move

// length is about how long the play takes.
func (p Play) length(detector time.Duration) (total time.Duration) {
	for _, m := range p {
		if total += m.After + m.For + tieAttempts*m.Tie; m.Outlast {
			total += detector
		}
	}
	return total
}

// outer returns the index of the move that the i-th is inside, or else i.
func (p Play) outer(i int) int {
	for i > 0 && p[i].Inside {
		i--
	}
	return i
}

// end returns the index after the last move that is inside the same one as the i-th.
func (p Play) end(i int) int {
	for i++; i < len(p) && p[i].Inside; i++ { //nolint:revive // The condition is the work.
	}
	return i
}

// script returns the steps of a play.
func (p Play) script(detector time.Duration) (s script) {
	for i, m := range p {
		step := nemesis.Step{After: m.After, When: m.When, Fault: m.Fault, For: m.For}
		outer := p.outer(i)
		staying := outer == i && p.end(i) > i+1 || outer != i && m.Stays
		switch {
		case staying:
			step.For = 0
		case m.Tie > 0:
			step.Until, step.Attempts = &nemesis.Condition{Forked: true, EqualScores: true, Stable: 2 * m.Tie, Timeout: 6 * m.Tie}, tieAttempts
		case m.Outlast && m.Kind == nemesis.Partition:
			step.Until = &nemesis.Condition{Disconnected: true, Timeout: 2 * detector}
		}
		s = append(s, line{step, i})
		if outer != i && p.end(i) == i+1 {
			s = append(s, line{nemesis.Step{After: p[outer].For, Heal: true}, outer})
		}
	}
	return s
}

// A family is the faults that a node can hardly tell apart.
type family string

const (
	cut      family = "partition"
	crash    family = "crash"
	pause    family = "pause"
	wipe     family = "wipe"
	reset    family = "reset"
	badLinks family = "bad links"
	messages family = "tampering"
	badDisk  family = "bad disk"
	clock    family = "wrong clock"
)

// promise is how often each family is tried. Crashes and partitions are behind most failures of distributed systems.
var promise = map[family]float64{crash: 4, cut: 4, pause: 1.5, badLinks: 1, badDisk: 1, clock: 1, messages: 0.7, reset: 0.5, wipe: 0.3}

func familyOf(kind nemesis.Kind) family {
	switch {
	case kind == nemesis.Partition:
		return cut
	case kind == nemesis.Pause:
		return pause
	case kind == nemesis.Wipe:
		return wipe
	case kind == nemesis.Reset:
		return reset
	case kind == nemesis.Clock:
		return clock
	case kind.OnProcesses():
		return crash
	case kind.OnLinks():
		return badLinks
	case kind.OnDisks():
		return badDisk
	}
	return messages
}
