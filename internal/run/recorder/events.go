package recorder

import (
	"context"
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
)

type event struct {
	cluster.Event
	node string
}

type receipt struct{ node, block string }

// Received reports whether the node has told of receiving each of the blocks, the root aside.
func (n *Node) Received(blocks []*Block) bool {
	r := n.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	return !slices.ContainsFunc(blocks, func(b *Block) bool { return b != r.root && !r.received[receipt{n.name, b.ID}] })
}

// HasEvents reports whether the node's client is a cluster.EventSource.
func (n *Node) HasEvents() bool {
	_, ok := n.client.(cluster.EventSource)
	return ok
}

// DrainEvents records the node's new events. One whose block's parent is still
// unknown waits, since a block line stands after its parent's.
func (n *Node) DrainEvents(ctx context.Context) error {
	events, err := n.client.(cluster.EventSource).Events(ctx)
	if err != nil {
		return n.vet(err)
	}
	r := n.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range events {
		r.unplaced = append(r.unplaced, event{e, n.name})
	}
	// All blocks are placed first, so that the events of one block keep their order.
	for before := -1; before != len(r.blocks); {
		before = len(r.blocks)
		for _, e := range r.unplaced {
			if r.blocks[e.Block.Parent] == nil {
				continue
			}
			if err := r.add(e.Block); err != nil {
				return n.vet(err)
			}
		}
	}
	r.unplaced = slices.DeleteFunc(r.unplaced, func(e event) bool {
		placed := r.blocks[e.Block.ID] != nil
		if placed {
			r.Event(e.node, e.Kind, e.Block.ID)
			if e.Kind == history.Receive {
				r.received[receipt{e.node, e.Block.ID}] = true
			}
		}
		return placed
	})
	return nil
}
