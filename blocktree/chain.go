package blocktree

// A Chain is a path of blocks that starts at the root.
type Chain []Block

// Common returns the longest prefix that c shares with other.
func (c Chain) Common(other Chain) Chain {
	n := 0
	for n < min(len(c), len(other)) && c[n].ID == other[n].ID {
		n++
	}
	return c[:n:n]
}

// PrefixOf is the paper's relation c ⊑ other.
func (c Chain) PrefixOf(other Chain) bool { return len(c.Common(other)) == len(c) }

// A Score says what a block adds to the score of a chain. Zero counts as 1, as
// the paper wants a score to grow with every block.
type Score func(Block) uint64

// Length scores a chain by its number of blocks after the root.
func Length(Block) uint64 { return 1 }

// Weight scores a chain by the work in it.
func Weight(b Block) uint64 { return max(b.Work, 1) }

func (s Score) of(b Block) uint64 { return max(s(b), 1) }

// Of returns the score of a chain. The root adds nothing.
func (s Score) Of(c Chain) uint64 {
	var sum uint64
	for i := 1; i < len(c); i++ {
		sum += s.of(c[i])
	}
	return sum
}

// MCPS is the paper's mcps: the score of the maximal common prefix of two chains.
func (s Score) MCPS(a, b Chain) uint64 { return s.Of(a.Common(b)) }
