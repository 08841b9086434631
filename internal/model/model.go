// Package model says what the calls of package app must do. It is what a node's answers are held against.
package model

import "github.com/btjepsen/btjepsen/app"

// State is the application after some calls, each of which has an ID. The zero value is the state before any.
type State[ID comparable] struct {
	open   bool
	values [app.Slots]int64
	// writers has the call that last wrote each account.
	writers [app.Accounts]ID
	undo    []change[ID]
}

// change is what a run of slots held before a call. The opening is a change of no slots.
type change[ID comparable] struct {
	from, to int32
	value    int64
	writer   ID
}

// IsOpen reports whether an opening has taken effect.
func (s *State[ID]) IsOpen() bool { return s.open }

// Values returns slots, which stay valid until the next change.
func (s *State[ID]) Values(from, to int) []int64 { return s.values[from:to] }

// Apply carries out a valid call. If it was executed before it was ordered, saw has the last writers
// of its two accounts at that time. An opening has no outcome, nor has a call before it.
func (s *State[ID]) Apply(id ID, c app.Call, saw []ID) app.Outcome {
	switch {
	case c.Op == app.Open && !s.open:
		s.open, s.undo = true, append(s.undo, change[ID]{})
		for account := range app.Accounts {
			s.setBalance(id, account, app.Opening)
		}
		return ""
	case c.Op == app.Open || !s.open:
		return ""
	case c.Op == app.Transfer && len(saw) == 2 && (saw[0] != s.writers[c.From] || saw[1] != s.writers[c.To]):
		return app.Conflicted
	case c.Op == app.Transfer && s.values[c.From] < c.Value, c.Op == app.Store && c.Revert:
		return app.Failed
	case c.Op == app.Transfer:
		s.setBalance(id, c.From, s.values[c.From]-c.Value)
		s.setBalance(id, c.To, s.values[c.To]+c.Value)
	default:
		s.store(c)
	}
	return app.Succeeded
}

func (s *State[ID]) setBalance(id ID, account int, value int64) {
	s.undo = append(s.undo, change[ID]{int32(account), int32(account + 1), s.values[account], s.writers[account]})
	s.values[account], s.writers[account] = value, id
}

// store notes one change for each run of equal slots, so that the undo log grows with the calls and not with their sizes.
func (s *State[ID]) store(c app.Call) {
	for slot := c.From; slot < c.To; slot++ {
		if slot == c.From || s.undo[len(s.undo)-1].value != s.values[slot] {
			s.undo = append(s.undo, change[ID]{from: int32(slot), value: s.values[slot]})
		}
		s.undo[len(s.undo)-1].to, s.values[slot] = int32(slot+1), c.Value
	}
}

// Mark names the present state for Rewind.
func (s *State[ID]) Mark() int { return len(s.undo) }

// Rewind undoes the calls since a Mark.
func (s *State[ID]) Rewind(mark int) {
	for ; len(s.undo) > mark; s.undo = s.undo[:len(s.undo)-1] {
		c := s.undo[len(s.undo)-1]
		for slot := c.from; slot < c.to; slot++ {
			s.values[slot] = c.value
		}
		if c.to == 0 {
			s.open = false
		} else if c.from < app.Accounts {
			s.writers[c.from] = c.writer
		}
	}
}
