package recorder

import (
	"context"
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
)

type event struct {
	cluster.Event
	node string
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
		}
		return placed
	})
	return nil
}
