package recorder

import (
	"math/big"
	"slices"
)

// Block is a recorded block. It never changes, and one id has one *Block.
type Block struct {
	ID      string
	Height  int
	Score   *big.Int
	tags    []string
	invalid bool
	// tagTransactions and saw are as in cluster.Block.
	tagTransactions []string
	saw             map[string][]string
	// number counts the blocks that were recorded before it.
	number int
	parent *Block
	// jump is a skew-binary pointer, which makes Ancestor logarithmic.
	jump *Block
}

func newBlock(id string, parent *Block, score *big.Int) *Block {
	b := &Block{ID: id, Score: score, parent: parent}
	if parent == nil {
		b.jump = b
		return b
	}
	b.Height, b.jump = parent.Height+1, parent
	if j := parent.jump; parent.Height-j.Height == j.Height-j.jump.Height {
		b.jump = j.jump
	}
	return b
}

// Ancestor returns the block at a height of b's chain, or the nearer end of that chain.
func (b *Block) Ancestor(height int) *Block {
	for height = max(height, 0); b.Height > height; {
		if b.jump.Height >= height {
			b = b.jump
		} else {
			b = b.parent
		}
	}
	return b
}

// Parent is nil for the root.
func (b *Block) Parent() *Block { return b.parent }

// Extends reports whether other is on b's chain.
func (b *Block) Extends(other *Block) bool { return b.Ancestor(other.Height) == other }

// Conflicts reports whether neither of two chains is a prefix of the other.
func (b *Block) Conflicts(other *Block) bool { return !b.Extends(other) && !other.Extends(b) }

// Forked reports whether any two of the chains conflict. There must be one head at least.
func Forked(heads []*Block) bool {
	longest := slices.MaxFunc(heads, func(a, b *Block) int { return a.Height - b.Height })
	return slices.ContainsFunc(heads, longest.Conflicts)
}

// Common returns the last block that all the chains share. There must be one head at least.
func Common(heads []*Block) *Block {
	common := heads[0]
	for _, head := range heads[1:] {
		for common = common.Ancestor(head.Height); !head.Extends(common); {
			common = common.parent
		}
	}
	return common
}
