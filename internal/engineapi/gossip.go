package engineapi

import (
	"context"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
)

const (
	// resendAfter is the wait before a message that was lost is sent again, and between two looks at the links.
	resendAfter = 200 * time.Millisecond
	// settleTime is how long a command waits for the nodes around it.
	settleTime = 5 * time.Second
)

// message announces a head that its sender has executed, and brings the blocks that the receiver lacks.
type message struct{ head, final *block }

// delivery is the last message on one link.
type delivery struct {
	message
	arrived bool
	// due is when it is sent again, unless it has arrived.
	due time.Time
}

// inbox is a node's end of its links.
type inbox struct {
	from map[*node]*delivery
	// fault acts on the messages that arrive. It has seen so many, and touched so many.
	fault         cluster.MessageFault
	seen, touched int
	// again is a block that arrived twice, which the client is given twice too.
	again *block
}

// SetLinks implements cluster.Relayer.
func (n *Network) SetLinks(link func(from, to string) cluster.Link) {
	n.update(func() { n.links = link })
}

// SetMessageFault implements cluster.MessageFaulter.
func (n *Network) SetMessageFault(_ context.Context, name string, f cluster.MessageFault) (touched int, _ error) {
	n.update(func() {
		at := n.node(name)
		touched, at.fault, at.seen, at.touched = at.touched, f, 0, 0
	})
	return touched, nil
}

// link needs the lock, like all below that takes no context. A node's link to itself is cut while it does not run.
func (n *Network) link(from, to *node) cluster.Link {
	if n.links == nil {
		return cluster.Link{Cut: from.Joiner || to.Joiner}
	}
	return n.links(from.Name, to.Name)
}

func (n *Network) linked(a, b *node) bool { return !n.link(a, b).Cut && !n.link(b, a).Cut }

func (n *Network) gossip(ctx context.Context) {
	for sleep(ctx, resendAfter, n.news) {
		n.mu.Lock()
		for _, to := range n.nodes {
			for _, from := range n.nodes {
				n.announce(from, to)
			}
		}
		n.mu.Unlock()
	}
}

// owes reports whether a node has something to tell a peer that it reaches.
func (n *Network) owes(from, to *node) bool {
	last := to.from[from]
	return from != to && from.executed != nil && (last == nil || !last.arrived || last.message != message{from.executed, from.final}) && !n.link(from, to).Cut
}

func (n *Network) announce(from, to *node) {
	m, last := message{from.executed, from.final}, to.from[from]
	if !n.owes(from, to) || last != nil && last.message == m && time.Now().Before(last.due) {
		return
	}
	link := n.link(from, to)
	transit := link.Delay + time.Duration((2*n.rng.Float64()-1)*float64(link.Jitter))
	if link.Bandwidth > 0 {
		for _, b := range m.head.since(to.head) {
			transit += time.Duration(len(b.payload)) * time.Second / time.Duration(link.Bandwidth)
		}
	}
	lost, twice := n.rng.Float64() < link.Loss, false
	if to.seen++; !lost && n.tampers(to) {
		to.touched++
		switch to.fault.Kind {
		case "drop", "drop-one":
			lost = true
		case "delay":
			transit += to.fault.Delay
		case "reorder":
			transit += n.config.Interval + resendAfter // so that the next block overtakes it
		case "duplicate":
			twice = true
		}
	}
	d := &delivery{message: m, due: time.Now().Add(transit + resendAfter)}
	if to.from[from] = d; lost {
		return
	}
	time.AfterFunc(transit, func() {
		n.update(func() {
			if d.arrived = !n.link(from, to).Cut; !d.arrived {
				return
			}
			if to.consider(m.head, m.final); twice && to.head == m.head {
				to.again = m.head
			}
		})
	})
}

func (n *Network) tampers(to *node) bool {
	if to.fault.Kind == "drop-one" {
		return to.seen == to.fault.Nth
	}
	return to.fault.Kind != "" && n.rng.Float64() < to.fault.Share
}

// settle waits a moment for some nodes to have heard all that can reach them, and to show it.
func (n *Network) settle(ctx context.Context, nodes []*node) {
	signal(n.news)
	n.await(ctx, settleTime, func() bool {
		return !slices.ContainsFunc(nodes, func(to *node) bool {
			return !to.caughtUp() || slices.ContainsFunc(n.nodes, func(from *node) bool { return n.owes(from, to) })
		})
	})
}
