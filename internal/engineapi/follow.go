package engineapi

import (
	"context"
	"slices"
	"time"
)

// A client that is behind is told its head again after retryAfter, and less and less often while that head stays the same.
const (
	retryAfter   = 500 * time.Millisecond
	slowestRetry = 4 * time.Second
)

// given is the last head whose block a client was given, in which of its lives, and when.
type given struct {
	head *block
	life int
	at   time.Time
}

// recently keeps a block from being given again while the client may be fetching it. A beacon node gives each once, and
// geth emits no events for a block that it gets both ways. Much later it is given again, since no peer may have it.
func (g given) recently(head *block, life int) bool {
	return g.head == head && g.life == life && time.Since(g.at) < slowestRetry
}

// follow keeps a node's client on the node's fork choice.
func (n *Network) follow(ctx context.Context, at *node) {
	var last *block
	for wait := retryAfter; sleep(ctx, wait, at.wake); {
		if at.engineTurn.Acquire(ctx, 1) != nil {
			return
		}
		_ = n.catchUp(ctx, at) // a client that stays behind is for the checker to judge
		at.engineTurn.Release(1)
		n.mu.Lock()
		if wait = min(wait+retryAfter, slowestRetry); at.head != last || at.caughtUp() || n.link(at, at).Cut {
			wait, last = retryAfter, at.head
		}
		n.mu.Unlock()
	}
}

// catchUp needs the node's turn.
func (n *Network) catchUp(ctx context.Context, at *node) error {
	n.mu.Lock()
	head, final, executed, life, again := at.head, at.marked, at.executed, at.life, at.again
	idle := at.caughtUp() && again == nil || n.link(at, at).Cut
	served := slices.ContainsFunc(n.nodes, func(peer *node) bool { return peer != at && peer.executed != nil && n.linked(at, peer) })
	at.again = nil
	n.mu.Unlock()
	if idle {
		return nil
	}
	// A client that has lost track gets only the head, and syncs from its peers. If none
	// can serve it, as after a crash of all, it gets the blocks that the fork choice has kept.
	var blocks []*block
	var err error
	switch {
	case executed != nil:
		blocks = head.since(executed)
	case !served:
		if blocks, err = n.lacking(ctx, at, head, final); err != nil {
			return err
		}
	case head.parent != nil && !at.given.recently(head, life):
		blocks = []*block{head}
	}
	if again == head && head.parent != nil {
		blocks = append(blocks, head)
	}
	if err := at.giveAll(ctx, blocks); err != nil {
		return err
	} else if len(blocks) > 0 {
		at.given = given{head, life, time.Now()}
	}
	there, err := at.moveTo(ctx, head, final)
	if err != nil && !refused(err) {
		return err
	}
	n.update(func() {
		if at.executed = nil; there && life == at.life {
			at.executed, at.shown = head, final
		}
		if at.mining {
			n.advanceFinality(at)
		}
	})
	return err
}

// giveAll skips to the last block once the client cannot execute one, since it must then sync.
func (at *node) giveAll(ctx context.Context, blocks []*block) error {
	for i := 0; i < len(blocks); i++ {
		s, err := at.give(ctx, blocks[i])
		if err != nil {
			return err
		} else if s.Status != statusValid {
			i = max(i, len(blocks)-2)
		}
	}
	return nil
}

// lacking lists the blocks from a client's own head on. It also confirms that head, since geth
// moves along blocks that it already has only once it has followed an update.
func (n *Network) lacking(ctx context.Context, at *node, head, final *block) ([]*block, error) {
	latest, err := at.header(ctx, "latest")
	if err != nil {
		return nil, err
	}
	n.mu.Lock()
	own := n.blocks[latest.Hash]
	n.mu.Unlock()
	if own == nil {
		return head.since(head.ancestor(0)), nil
	}
	_, err = at.moveTo(ctx, own, common(own, final))
	return head.since(own), err
}
