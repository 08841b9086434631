// Package oracle holds the token oracles of the paper "Blockchain Abstract Data
// Type", the refinement of append through them, and the paper's reductions.
package oracle

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/blocktree"
)

// Unbounded is the k of the prodigal oracle.
const Unbounded = math.MaxInt

// Merit is the chance, from 0 to 1, that a cell of a process's tape holds a token.
type Merit float64

// A Tape is an endless pseudorandom row of cells. It is not safe for concurrent use.
type Tape struct {
	merit Merit
	cells *rand.Rand
}

// NewTape returns the one tape that a seed and a merit decide.
func NewTape(seed int64, merit Merit) *Tape {
	return &Tape{merit, rand.New(rand.NewPCG(uint64(seed), math.Float64bits(float64(merit))))}
}

// Pop takes the first cell off the tape and reports whether it held a token.
func (t *Tape) Pop() bool { return t.cells.Float64() < float64(t.merit) }

// Sets is the paper's array K: for each block, the children whose tokens were
// consumed. It is deterministic, so replicas that apply one log agree. It is
// not safe for concurrent use.
type Sets struct {
	k        int
	consumed map[string][]blocktree.Block
}

// NewSets returns empty sets that hold at most k blocks each.
func NewSets(k int) *Sets { return &Sets{k, map[string][]blocktree.Block{}} }

// Add puts b in its parent's set if there is room, and returns that set.
func (s *Sets) Add(b blocktree.Block) []blocktree.Block {
	if set := s.consumed[b.Parent]; len(set) < s.k && !Contains(set, b) {
		s.consumed[b.Parent] = append(set, b)
	}
	return s.Get(b.Parent)
}

// Get returns a copy of a block's set, oldest first.
func (s *Sets) Get(parent string) []blocktree.Block { return slices.Clone(s.consumed[parent]) }

// Contains is the paper's evaluate: whether b is among the winners in set.
func Contains(set []blocktree.Block, b blocktree.Block) bool {
	return slices.ContainsFunc(set, func(c blocktree.Block) bool { return c.ID == b.ID })
}

// A Token is the right to ask for one block to be chained to its parent. Only
// GetToken makes tokens that an oracle honours.
type Token struct {
	block  blocktree.Block
	issuer *Oracle
}

// Block returns the block that the token is for, with its parent set.
func (t Token) Block() blocktree.Block { return t.block }

// An Oracle is the paper's Θ. Each method is one atomic step.
type Oracle struct {
	mu    sync.Mutex
	seed  int64
	tapes map[Merit]*Tape
	sets  *Sets
}

// Frugal returns Θ_F,k, which lets at most k tokens be consumed for each block.
func Frugal(k int, seed int64) *Oracle {
	return &Oracle{seed: seed, tapes: map[Merit]*Tape{}, sets: NewSets(k)}
}

// Prodigal returns Θ_P, which lets every token be consumed.
func Prodigal(seed int64) *Oracle { return Frugal(Unbounded, seed) }

// GetToken pops the tape of a merit, and on a token grants b a place under parent.
func (o *Oracle) GetToken(merit Merit, parent string, b blocktree.Block) (Token, bool) {
	if !(merit > 0) { // also NaN, which no map finds again
		return Token{}, false
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.tapes[merit] == nil {
		o.tapes[merit] = NewTape(o.seed, merit)
	}
	if !o.tapes[merit].Pop() {
		return Token{}, false
	}
	b.Parent = parent
	return Token{b, o}, true
}

// ConsumeToken returns the blocks that have won a place under the token's
// parent, which include the token's own if there was room. A token that this
// oracle did not issue changes nothing.
func (o *Oracle) ConsumeToken(t Token) []blocktree.Block {
	o.mu.Lock()
	defer o.mu.Unlock()
	if t.issuer != o {
		return o.sets.Get(t.block.Parent)
	}
	return o.sets.Add(t.block)
}
