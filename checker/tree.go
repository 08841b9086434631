package checker

import "github.com/btjepsen/btjepsen/internal/histparse"

// tree answers questions of ancestry without walking a chain. Blocks are
// numbered so that a parent comes before its children, so no pass recurses.
type tree struct {
	parent, height []int32
	// jump is a skew-binary pointer to an ancestor (Myers, 1983): with it any
	// ancestor is O(log n) steps away, for one number a block.
	jump []int32
	// enter is the position in preorder, and size counts the subtree.
	enter, size []int32
	// rank compares as the blocks' scores do.
	rank []int64
}

func newTree(tables *histparse.Tables) tree {
	n := len(tables.Blocks)
	t := tree{
		parent: make([]int32, n), height: make([]int32, n), jump: make([]int32, n),
		enter: make([]int32, n), size: filled(n, 1), rank: tables.ScoreRanks(),
	}
	for b := n - 1; b >= 0; b-- {
		t.parent[b], t.height[b] = tables.Blocks[b].Parent, tables.Blocks[b].Height
		if b > 0 {
			t.size[t.parent[b]] += t.size[b]
		}
	}
	placed := filled(n, 1)
	for b := 1; b < n; b++ {
		p := t.parent[b]
		t.enter[b] = t.enter[p] + placed[p]
		placed[p] += t.size[b]
		t.jump[b] = p
		if j := t.jump[p]; t.height[p]-t.height[j] == t.height[j]-t.height[t.jump[j]] {
			t.jump[b] = t.jump[j]
		}
	}
	return t
}

// isPrefix says that a is b or one of its ancestors.
func (t *tree) isPrefix(a, b int32) bool {
	return t.enter[a] <= t.enter[b] && t.enter[b] < t.enter[a]+t.size[a]
}

// climb returns the nearest of b and its ancestors that is far enough. The
// root must be, and so must the parent of any block that is.
func (t *tree) climb(b int32, farEnough func(int32) bool) int32 {
	for !farEnough(b) {
		if farEnough(t.jump[b]) {
			b = t.parent[b]
		} else {
			b = t.jump[b]
		}
	}
	return b
}

// ancestor returns the block at that height in b's chain.
func (t *tree) ancestor(b, height int32) int32 {
	return t.climb(b, func(a int32) bool { return t.height[a] <= height })
}

// common returns the last block common to two chains.
func (t *tree) common(a, b int32) int32 {
	if t.isPrefix(b, a) {
		return b
	}
	return t.climb(a, func(c int32) bool { return t.isPrefix(c, b) })
}

// preorder lists the blocks so that each subtree is contiguous.
func (t *tree) preorder() []int32 {
	order := make([]int32, len(t.enter))
	for b, position := range t.enter {
		order[position] = int32(b)
	}
	return order
}
