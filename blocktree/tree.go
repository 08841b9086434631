// Package blocktree is the BlockTree abstract data type of the paper
// "Blockchain Abstract Data Type": a rooted tree of valid blocks, and a
// function that selects one chain from it.
package blocktree

import (
	"errors"
	"slices"
)

// Block is a vertex of the tree.
type Block struct {
	ID string `json:"id"`
	// Parent is empty for the root.
	Parent string `json:"parent,omitempty"`
	// Work is the block's weight. Zero counts as 1, so that scores always grow.
	Work uint64 `json:"work,omitempty"`
	// Origin names the process that made the block.
	Origin  string   `json:"origin,omitempty"`
	Payload []string `json:"payload,omitempty"`
}

// Rules are the parameters of the data type. They never change.
type Rules struct {
	// Valid is the paper's predicate P. Nil accepts every block.
	Valid func(Block) bool
	// Score defaults to Length.
	Score Score
	// Select is the paper's function f. It defaults to Longest.
	Select Selection
}

// The reasons why a block stays out of a tree.
var (
	ErrInvalid = errors.New("the block is not valid")
	ErrKnown   = errors.New("the tree already has a block with that id")
	ErrOrphan  = errors.New("the tree lacks the block's parent")
)

// A Tree is not safe for concurrent use.
type Tree struct {
	rules    Rules
	root     *vertex
	vertices map[string]*vertex
	// order has every parent before its children.
	order []*vertex
	// head caches the selection; nil after a change.
	head *vertex
	// longest and heaviest are kept up to date, so that no selection of them looks at the whole tree.
	longest, heaviest *vertex
}

type vertex struct {
	Block
	parent   *vertex
	children []*vertex
	// index is the place in Tree.order.
	index int
	// These three are sums over the chain that ends here, without the root.
	height, work, score uint64
}

// New returns a tree that holds only root, which is valid by assumption and scores 0.
func New(root Block, rules Rules) *Tree {
	if rules.Valid == nil {
		rules.Valid = func(Block) bool { return true }
	}
	if rules.Score == nil {
		rules.Score = Length
	}
	if rules.Select == nil {
		rules.Select = Longest
	}
	v := &vertex{Block: root}
	return &Tree{rules: rules, root: v, vertices: map[string]*vertex{root.ID: v}, order: []*vertex{v}, longest: v, heaviest: v}
}

// Append is the paper's append: it chains b to the selected chain, whatever
// b.Parent says, and reports whether b was valid and new.
func (t *Tree) Append(b Block) bool {
	b.Parent = t.Head().ID
	return t.Update(b) == nil
}

// Update is the paper's update: it puts b under b.Parent, which may fork the tree.
func (t *Tree) Update(b Block) error {
	parent := t.vertices[b.Parent]
	switch {
	case t.vertices[b.ID] != nil:
		return ErrKnown
	case !t.Valid(b):
		return ErrInvalid
	case parent == nil:
		return ErrOrphan
	}
	v := &vertex{
		Block: b, parent: parent, index: len(t.order),
		height: parent.height + 1,
		work:   parent.work + Weight(b),
		score:  parent.score + t.rules.Score.of(b),
	}
	parent.children = append(parent.children, v)
	t.vertices[b.ID] = v
	t.order = append(t.order, v)
	t.longest = best([]*vertex{t.longest, v}, func(v *vertex) uint64 { return v.height })
	t.heaviest = best([]*vertex{t.heaviest, v}, func(v *vertex) uint64 { return v.work })
	t.head = nil
	return nil
}

// Valid applies the tree's predicate.
func (t *Tree) Valid(b Block) bool { return t.rules.Valid(b) }

// Read is the paper's read: the selected chain, from the root.
func (t *Tree) Read() Chain { return t.Chain(t.Head().ID) }

// Head returns the last block of the selected chain.
func (t *Tree) Head() Block {
	if t.head == nil {
		t.head = t.vertices[t.rules.Select(t)]
	}
	return t.head.Block
}

// Root returns the genesis block.
func (t *Tree) Root() Block { return t.root.Block }

// Block looks a block up by its id.
func (t *Tree) Block(id string) (Block, bool) {
	if v := t.vertices[id]; v != nil {
		return v.Block, true
	}
	return Block{}, false
}

// Children returns the blocks whose parent is id, oldest first.
func (t *Tree) Children(id string) []Block {
	var blocks []Block
	if v := t.vertices[id]; v != nil {
		for _, child := range v.children {
			blocks = append(blocks, child.Block)
		}
	}
	return blocks
}

// Score returns the score of the chain that ends in id, or 0 if id is unknown.
func (t *Tree) Score(id string) uint64 {
	if v := t.vertices[id]; v != nil {
		return v.score
	}
	return 0
}

// Chain returns the chain from the root to id, or nil if id is unknown.
func (t *Tree) Chain(id string) Chain {
	var chain Chain
	for v := t.vertices[id]; v != nil; v = v.parent {
		chain = append(chain, v.Block)
	}
	slices.Reverse(chain)
	return chain
}

// Route returns the blocks that a move from one head to another drops and
// adds, newest first. Both are empty if either head is unknown.
func (t *Tree) Route(from, to string) (dropped, added []Block) {
	a, b := t.vertices[from], t.vertices[to]
	for a != nil && b != nil && a != b {
		if a.height > b.height {
			dropped, a = append(dropped, a.Block), a.parent
		} else {
			added, b = append(added, b.Block), b.parent
		}
	}
	return dropped, added
}
