package search

import (
	"slices"

	"github.com/btjepsen/btjepsen/nemesis"
)

// A script is the steps of one play.
type script []line

// line is a step with the move that it comes from.
type line struct {
	nemesis.Step
	move int
}

// extra is a line that comes from no move.
func extra(step nemesis.Step) line { return line{step, noMove} }

func (l line) stays() bool { return l.Kind != "" && l.For == 0 && l.Until == nil }

// add appends a play's script to a trial, without the faults that would ask too much of a system.
func (t *Trial) add(play Play, s script) {
	for i := range play {
		t.aims[place{len(t.plays), i}], play[i].aim = play[i].aim, ""
	}
	// A later restart would mend a node that the play before has left stuck.
	if len(t.plays)%2 == 1 {
		s = slices.Insert(slices.Clone(s), 0, extra(nemesis.Step{Recover: true}))
	}
	var inForce []nemesis.Kind
	for _, l := range s {
		// A node has lost its votes with its disk, and a second would be more than a protocol bears.
		rewipes := l.Kind == nemesis.Wipe && slices.ContainsFunc(t.Steps, func(s nemesis.Step) bool { return s.Kind == nemesis.Wipe })
		switch {
		case rewipes || slices.ContainsFunc(inForce, func(other nemesis.Kind) bool { return clash(l.Kind, other) }):
			continue
		case l.Heal:
			inForce = nil
		case l.stays():
			inForce = append(inForce, l.Kind)
		}
		l.Optional = l.When != nil || l.Until != nil || l.Target == nemesis.TargetLeader
		t.Steps, t.places = append(t.Steps, l.Step), append(t.places, place{len(t.plays), l.move})
	}
	t.plays = append(t.plays, play)
}

// clash reports whether two faults must not be in force together.
func clash(a, b nemesis.Kind) bool {
	if b.OnMessages() {
		a, b = b, a
	}
	// A node takes one fault on messages at a time, and on a bad disk may not answer to take it or give it up.
	return a.OnMessages() && (b.OnMessages() || b.OnDisks()) || losesData(a) && losesData(b)
}

func losesData(kind nemesis.Kind) bool { return kind == nemesis.Wipe || kind == nemesis.PowerCut }
