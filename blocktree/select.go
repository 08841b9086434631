package blocktree

// A Selection returns the id of the last block of the chain that it selects,
// which must be in the tree. Those here break ties towards the larger id, so
// their choice does not depend on the order in which blocks arrived.
type Selection func(*Tree) string

// Longest selects the chain with the most blocks.
func Longest(t *Tree) string { return t.longest.ID }

// Heaviest selects the chain with the most work.
func Heaviest(t *Tree) string { return t.heaviest.ID }

// GHOST walks from the root, always to the child whose whole subtree has the
// most work. Unlike the others it may move to a chain with a lower score: a
// block with three children outweighs a chain of three blocks.
func GHOST(t *Tree) string {
	subtree := make([]uint64, len(t.order))
	for i := len(t.order) - 1; i > 0; i-- {
		v := t.order[i]
		subtree[i] += Weight(v.Block)
		subtree[v.parent.index] += subtree[i]
	}
	v := t.root
	for len(v.children) > 0 {
		v = best(v.children, func(child *vertex) uint64 { return subtree[child.index] })
	}
	return v.ID
}

func best(among []*vertex, rank func(*vertex) uint64) *vertex {
	top := among[0]
	for _, v := range among[1:] {
		if r, s := rank(v), rank(top); r > s || r == s && v.ID > top.ID {
			top = v
		}
	}
	return top
}
