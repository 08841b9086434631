package refnode

import "github.com/btjepsen/btjepsen/blocktree"

// A window is consumeToken as the paper describes it for ByzCoin. The first
// candidate for a parent stops mining on that parent and starts a wait, after
// which the smallest digest wins. If every message takes less than half the
// wait, all nodes see the same candidates. Otherwise they may settle on
// different blocks, and the selection function must repair the fork.
type window struct {
	n *Node
	// smallest holds the best candidate so far, by parent.
	smallest map[string]blocktree.Block
}

func newWindow(n *Node) *window { return &window{n, map[string]blocktree.Block{}} }

func (w *window) consume(b blocktree.Block) {
	w.n.gossip.broadcast(Message{Candidate: &b})
	w.enter(b)
}

func (w *window) busy() bool {
	_, open := w.smallest[w.n.Replica.Tip]
	return open
}

func (w *window) enter(b blocktree.Block) {
	tree := w.n.Replica.Tree
	if !tree.Valid(b) || tree.Children(b.Parent) != nil {
		return
	}
	best, open := w.smallest[b.Parent]
	if !open || b.ID < best.ID {
		w.smallest[b.Parent] = b
	}
	if !open {
		w.n.After(w.n.Window, func() {
			w.n.Receive(w.smallest[b.Parent])
			delete(w.smallest, b.Parent)
		})
	}
}
