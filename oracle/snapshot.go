package oracle

import (
	"slices"
	"sync/atomic"

	"github.com/btjepsen/btjepsen/blocktree"
)

// A Snapshot is the set K[h] of the prodigal oracle, built as in the paper from
// an atomic snapshot with one register for each token. It uses only atomic loads
// and stores, and is wait-free.
type Snapshot struct {
	registers []atomic.Pointer[blocktree.Block]
}

// NewSnapshot returns an empty set for tokens numbered from 0 to tokens-1.
func NewSnapshot(tokens int) *Snapshot {
	return &Snapshot{make([]atomic.Pointer[blocktree.Block], tokens)}
}

// ConsumeToken is Update and then Scan. Each of the two is atomic, but the pair
// is not: two callers may both see both tokens, which Oracle.ConsumeToken never
// shows. No code made of registers can do better, since a caller that saw only
// its own token would know that it came first, and that is two-process consensus.
func (s *Snapshot) ConsumeToken(m int, t Token) []blocktree.Block {
	s.Update(m, t)
	return s.Scan()
}

// Update writes the m-th token. Only its holder may, and only once.
func (s *Snapshot) Update(m int, t Token) { s.registers[m].Store(&t.block) }

// Scan returns the blocks of the tokens written, as they stood at one instant.
// Two equal passes prove that nothing moved between them. Each register changes
// once, so the passes are at most two more than the registers.
func (s *Snapshot) Scan() []blocktree.Block {
	before, after := s.collect(), s.collect()
	for !slices.Equal(before, after) {
		before, after = after, s.collect()
	}
	var set []blocktree.Block
	for _, b := range after {
		if b != nil {
			set = append(set, *b)
		}
	}
	return set
}

func (s *Snapshot) collect() []*blocktree.Block {
	values := make([]*blocktree.Block, len(s.registers))
	for i := range values {
		values[i] = s.registers[i].Load()
	}
	return values
}
