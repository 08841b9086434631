package observe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/btjepsen/btjepsen/cluster"
)

// errBelowAnchor says that a node's chain does not hold the anchor.
var errBelowAnchor = errors.New("the chain does not hold the anchor")

// tree is the part of a chain above a recent block, the anchor, which stands in
// for the root. All endpoints share it, so that each block is fetched once.
type tree struct {
	nodes  []*Node
	anchor header

	mu     sync.Mutex
	blocks map[string]header
	// linked holds the anchor and its known descendants, and top the greatest of their heights. Each
	// has its level, which is its height, or counts from the first anchor on a chain that states none.
	linked map[string]int64
	top    int64
}

func (t *tree) known(id string) (header, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h, ok := t.blocks[id]
	return h, ok
}

// keep holds on to the first header that it is given for an id.
func (t *tree) keep(headers ...header) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, h := range headers {
		if _, ok := t.blocks[h.id]; !ok {
			t.blocks[h.id] = h
		}
	}
}

func (t *tree) head(ctx context.Context, node *Node) (string, error) {
	id, h, err := node.head(ctx)
	if err == nil && h != nil {
		t.keep(*h)
	}
	return id, err
}

// fetch asks the other nodes for a block that this one lacks.
func (t *tree) fetch(ctx context.Context, from *Node, id string) (header, error) {
	if h, ok := t.known(id); ok {
		return h, nil
	}
	h, err := from.block(ctx, id)
	for _, other := range t.nodes {
		if other != from && errors.Is(err, errMissing) {
			if theirs, failure := other.block(ctx, id); failure == nil {
				h, err = theirs, nil
				from.pruned.Store(true)
			}
		}
	}
	if err == nil {
		t.keep(h)
	}
	return h, err
}

// parent returns a block's parent. If that must be fetched, the blocks down to
// the height low come with it. They are found by their hashes later, so those of
// another branch do no harm.
func (t *tree) parent(ctx context.Context, from *Node, child header, low int64) (header, error) {
	if _, ok := t.known(child.parent); !ok && child.height != unnumbered && low < child.height-1 {
		t.keep(from.between(ctx, low, child.height-1)...)
	}
	h, err := t.fetch(ctx, from, child.parent)
	// Heights that do not fall could lead round in a circle.
	if err == nil && h.height != unnumbered && h.height >= child.height {
		err = fmt.Errorf("block %.80q is no higher than its parent", child.id)
	}
	return h, err
}

// link fetches a head's ancestors down to one that descends from the anchor. It
// says how many it got, also with an error.
func (t *tree) link(ctx context.Context, from *Node, head string) (int, error) {
	var path []string
	h, err := t.fetch(ctx, from, head)
	for top := h.height; err == nil; {
		t.mu.Lock()
		level, linked := t.linked[h.id]
		known, low := len(t.linked), t.top+1
		if linked {
			t.top = max(t.top, top)
			for i, id := range path {
				t.linked[id] = level + int64(len(path)-i)
			}
		}
		t.mu.Unlock()
		switch {
		case linked:
			return len(path), nil
		case h.parent == "", h.height == unnumbered && len(path) > known+reach, h.height != unnumbered && h.height <= t.anchor.height:
			return len(path), errBelowAnchor
		case h.height < low:
			// On a branch, whose length is not known: go twice as deep each time.
			low = max(t.anchor.height, 2*h.height-low)
		}
		path = append(path, h.id)
		h, err = t.parent(ctx, from, h, low)
	}
	return len(path), err
}

// place is a block that descends from the anchor.
type place struct {
	id    string
	level int64
}

func (t *tree) place(id string) (place, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	level, ok := t.linked[id]
	return place{id, level}, ok
}

// ancestor returns the block at a level of a chain, or the nearer end of that chain.
func (t *tree) ancestor(p place, level int64) place {
	t.mu.Lock()
	defer t.mu.Unlock()
	for p.level > level && p.id != t.anchor.id {
		p = place{t.blocks[p.id].parent, p.level - 1}
	}
	return p
}

// common returns the last block that two chains share.
func (t *tree) common(a, b place) place {
	for a, b = t.ancestor(a, b.level), t.ancestor(b, a.level); a != b; {
		a, b = t.ancestor(a, a.level-1), t.ancestor(b, b.level-1)
	}
	return a
}

// moveAnchor forgets all that does not descend from a later block.
func (t *tree) moveAnchor(to place) {
	t.mu.Lock()
	defer t.mu.Unlock()
	blocks, linked := map[string]header{to.id: t.blocks[to.id]}, map[string]int64{to.id: to.level}
	for _, id := range slices.SortedFunc(maps.Keys(t.linked), func(a, b string) int { return cmp.Compare(t.linked[a], t.linked[b]) }) {
		if _, descends := linked[t.blocks[id].parent]; descends {
			blocks[id], linked[id] = t.blocks[id], t.linked[id]
		}
	}
	t.anchor, t.blocks, t.linked = blocks[to.id], blocks, linked
}

// anchored shows a node's chain as starting at the anchor, and cannot append.
type anchored struct {
	tree *tree
	node *Node
	// left is called for each head that does not descend from the anchor.
	left func(head string)
	// saw is called for each that does.
	saw func(head string)
	// own makes Block ask this node, not the tree that all share.
	own atomic.Bool
	// behind says that time ran out while the last read was fetching a backlog.
	behind atomic.Bool
}

// Forget implements cluster.Forgetter.
func (a *anchored) Forget() { a.own.Store(true) }

func (a *anchored) Head(ctx context.Context) (string, error) {
	head, err := a.tree.head(ctx, a.node)
	if err != nil {
		return "", err
	}
	got, err := a.tree.link(ctx, a.node, head)
	if errors.Is(err, errBelowAnchor) {
		a.left(head)
	}
	if err == nil {
		a.behind.Store(false)
		a.saw(head)
	} else if ctx.Err() != nil && got > 1 {
		a.behind.Store(true)
	}
	return head, err
}

func (a *anchored) Block(ctx context.Context, id string) (cluster.Block, error) {
	var h header
	var err error
	if a.own.Load() {
		h, err = a.node.block(ctx, id)
	} else {
		h, err = a.tree.fetch(ctx, a.node, id)
	}
	b := cluster.Block{ID: id, Parent: h.parent, Work: h.work}
	if id == a.tree.anchor.id {
		b.Parent, b.Score = "", big.NewInt(max(h.height, 0))
	}
	return b, err
}

func (*anchored) Append(context.Context, cluster.Append) error {
	return cluster.Refused(errors.New("an observer only reads"))
}
