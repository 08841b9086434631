package refnode

import (
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
)

const (
	// syncEvery is how often a node asks the next peer what it has.
	syncEvery = 50 * time.Millisecond
	syncPage  = 2048
)

// A message is one unit of gossip. A block's origin sends it to every peer,
// once. Catch-up is the exchange Ask, Have, Want, Blocks.
type message struct {
	From int    `json:"from"`
	Tx   string `json:"tx,omitempty"`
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
	n      *node
	mesh   *mesh[message]
	tamper tamper
	// synced says, for each peer, how many of its updates this node is known to hold.
	synced []cursor
}

func newGossip(n *node) (g *gossip, err error) {
	if n.cache.synced == nil {
		n.cache.synced = make([]cursor, len(n.Peers))
	}
	g = &gossip{n: n, synced: n.cache.synced}
	g.tamper = tamper{n: n, deliver: g.handle}
	if peers := len(n.Peers); n.CatchUp && peers > 1 {
		turn := 0
		n.every(syncEvery, func() {
			to := (n.Self + 1 + turn%(peers-1)) % peers
			turn++
			g.send(to, message{Ask: new(g.synced[to])})
		})
	}
	g.mesh, err = newMesh(n, GossipPort, g.arrive)
	return g, err
}

func (g *gossip) send(to int, m message) {
	m.From = g.n.Self
	g.mesh.send(to, m)
}

func (g *gossip) broadcast(m message) {
	m.From = g.n.Self
	g.mesh.broadcast(m)
}

func (g *gossip) arrive(m message) {
	if m.From < 0 || m.From >= len(g.n.Peers) {
		return
	}
	g.n.seams.heard(m.From)
	if g.n.Delta > 0 {
		g.n.after(g.n.Delta, func() { g.tamper.pass(m) })
	} else {
		g.tamper.pass(m)
	}
}

func (g *gossip) handle(m message) {
	r := g.n.replica
	for _, b := range m.Blocks {
		g.n.receive(b)
	}
	switch {
	case m.Tx != "" && g.n.seams.validTx(m.Tx):
		r.offer(m.Tx, false)
	case m.Candidate != nil:
		if w, ok := g.n.consumer.(*window); ok {
			w.enter(*m.Candidate)
		}
	case m.Ask != nil:
		if ids, at := page(r, r.updates, *m.Ask, syncPage); len(ids) > 0 {
			g.send(m.From, message{Have: ids, At: at})
		}
	case m.Have != nil:
		g.compare(m)
	case m.Want != nil:
		g.supply(m)
	}
}

// compare asks for what a peer has and this node lacks. The cursor stops at the
// first gap, so a lost answer is asked for again.
func (g *gossip) compare(m message) {
	var want []string
	at := m.At
	for _, id := range m.Have {
		if !g.n.replica.has(id) && g.n.seams.wants(id) {
			want = append(want, id)
		} else if want == nil {
			at.Index++
		}
	}
	g.synced[m.From] = at
	if want != nil {
		g.n.seams.lags(len(want))
		g.send(m.From, message{Want: want})
	}
}

func (g *gossip) supply(m message) {
	var blocks []blocktree.Block
	for _, id := range m.Want {
		if b, ok := g.n.replica.received[id]; ok && g.n.seams.sends(b) {
			blocks = append(blocks, b)
		}
	}
	if blocks != nil {
		g.send(m.From, message{Blocks: blocks})
	}
}
