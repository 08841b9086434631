package refnode

import (
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
)

const (
	// SyncEvery is how often a node asks the next peer what it has.
	SyncEvery = 50 * time.Millisecond
	syncPage  = 2048
)

// A Message is one unit of gossip. A block's origin sends it to every peer,
// once. Catch-up is the exchange Ask, Have, Want, Blocks.
type Message struct {
	From    int    `json:"from"`
	Version string `json:"v,omitempty"`
	Tx      string `json:"tx,omitempty"`
	// Blocks have had their tokens consumed; a Candidate is still to be settled.
	Blocks    []blocktree.Block `json:"blocks,omitempty"`
	Candidate *blocktree.Block  `json:"candidate,omitempty"`

	Ask *cursor `json:"ask,omitempty"`
	// Have lists the sender's updates from At on.
	Have []string `json:"have,omitempty"`
	At   cursor   `json:"at,omitzero"`
	Want []string `json:"want,omitempty"`
}

type gossip struct {
	n      *Node
	mesh   *mesh[Message]
	faults messageFaults
	// synced says, for each peer, how many of its updates this node is known to hold.
	synced []cursor
}

func newGossip(n *Node) (g *gossip, err error) {
	if n.cache.synced == nil {
		n.cache.synced = make([]cursor, len(n.Peers))
	}
	g = &gossip{n: n, synced: n.cache.synced}
	g.faults = messageFaults{n: n, deliver: n.Hooks.Handle}
	if peers := len(n.Peers); n.CatchUp && peers > 1 {
		turn := 0
		n.Every(SyncEvery, func() {
			to := (n.Self + 1 + turn%(peers-1)) % peers
			turn++
			g.send(to, Message{Ask: new(g.synced[to])})
		})
	}
	g.mesh, err = newMesh(n, GossipPort, g.arrive)
	return g, err
}

func (g *gossip) send(to int, m Message) {
	m.From, m.Version = g.n.Self, g.n.Version
	g.mesh.send(to, m)
}

func (g *gossip) broadcast(m Message) {
	m.From, m.Version = g.n.Self, g.n.Version
	g.mesh.broadcast(m)
}

func (g *gossip) arrive(m Message) {
	if m.From < 0 || m.From >= len(g.n.Peers) {
		return
	}
	g.n.Hooks.Notify(Heard{m.From})
	if g.n.Delta > 0 {
		g.n.After(g.n.Delta, func() { g.faults.pass(m) })
	} else {
		g.faults.pass(m)
	}
}

func (g *gossip) handle(m Message) {
	r := g.n.Replica
	for _, b := range m.Blocks {
		g.n.Receive(b)
	}
	switch {
	case m.Tx != "" && g.n.Hooks.ValidTx(m.Tx):
		r.offer(m.Tx, false)
	case m.Candidate != nil:
		if w, ok := g.n.consumer.(*window); ok {
			w.enter(*m.Candidate)
		}
	case m.Ask != nil:
		if ids, at := page(r, r.Updates, *m.Ask, syncPage); len(ids) > 0 {
			g.send(m.From, Message{Have: ids, At: at})
		}
	case m.Have != nil:
		g.compare(m)
	case m.Want != nil:
		g.supply(m)
	}
}

// compare asks for what a peer has and this node lacks. The cursor stops at the
// first gap, so a lost answer is asked for again.
func (g *gossip) compare(m Message) {
	var want []string
	at := m.At
	// It may answer an earlier life of this node, which held more.
	if held := g.synced[m.From]; at.Index > 0 && (at.Epoch != held.Epoch || at.Index > held.Index) {
		return
	}
	for _, id := range m.Have {
		if !g.n.Replica.Has(id) {
			want = append(want, id)
		} else if want == nil {
			at.Index++
		}
	}
	g.synced[m.From] = at
	if want != nil {
		g.n.Hooks.Notify(Behind{len(want)})
		g.send(m.From, Message{Want: want})
	}
}

func (g *gossip) supply(m Message) {
	var blocks []blocktree.Block
	for _, id := range m.Want {
		if b, ok := g.n.Replica.Received[id]; ok && g.n.Hooks.Sends(b) {
			blocks = append(blocks, b)
		}
	}
	if blocks != nil {
		g.send(m.From, Message{Blocks: blocks})
	}
}
