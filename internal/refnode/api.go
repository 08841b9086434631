package refnode

import (
	"fmt"
	"io"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/cluster"
)

const eventPage = 4096

type request struct {
	Op string `json:"op"`
	// Arg is a block's id or a transaction.
	Arg   string               `json:"arg,omitempty"`
	From  cursor               `json:"from,omitzero"`
	Fault cluster.MessageFault `json:"fault,omitzero"`
}

type response struct {
	// Error says that the request took no effect.
	Error string `json:"error,omitempty"`
	Head  string `json:"head,omitempty"`
	// Blocks has the block asked for, or each block that Events names.
	Blocks  []blocktree.Block `json:"blocks,omitempty"`
	Events  []event           `json:"events,omitempty"`
	At      cursor            `json:"at,omitzero"`
	Touched int               `json:"touched,omitempty"`
	Status  Status            `json:"status,omitzero"`
}

// Status is the state of a node's oracle.
type Status struct {
	// Busy says that a token is still being decided.
	Busy bool `json:"busy,omitempty"`
	// Leading is the node's Raft term if it is the leader, and else 0.
	Leading uint64 `json:"leading,omitempty"`
}

func (n *node) serveClient(conn io.ReadWriteCloser) {
	w := newWire[request, response](conn)
	answers := make(chan response, 1)
	for {
		req, err := w.read()
		respond := func() {
			if n.seams.answers() {
				answers <- n.answer(req)
			}
		}
		if err != nil || !n.post(respond) {
			return
		}
		select {
		case answer := <-answers:
			if w.write(answer) != nil {
				return
			}
		case <-n.ctx.Done():
			return
		}
	}
}

func (n *node) answer(req request) response {
	switch req.Op {
	case "head":
		return response{Head: n.seams.show(n.replica.head)}
	case "block":
		if b, ok := n.replica.received[req.Arg]; ok {
			return response{Blocks: []blocktree.Block{n.seams.serve(b)}}
		}
		return response{Error: fmt.Sprintf("no block %q", req.Arg)}
	case "append":
		if !n.seams.validTx(req.Arg) {
			return response{Error: "bad signature"}
		}
		n.replica.offer(req.Arg, false)
		n.gossip.broadcast(message{Tx: req.Arg})
		return response{}
	case "events":
		return n.eventsFrom(req.From)
	case "fault":
		touched, err := n.gossip.tamper.set(req.Fault)
		if err != nil {
			return response{Error: err.Error()}
		}
		return response{Touched: touched}
	case "draw":
		n.draw()
		return response{}
	case "status":
		status := Status{Busy: n.consumer.busy()}
		if c, ok := n.consumer.(*consensus); ok {
			status.Leading = c.leading()
		}
		return response{Status: status}
	}
	return response{Error: fmt.Sprintf("unknown operation %q", req.Op)}
}

func (n *node) eventsFrom(from cursor) (res response) {
	res.Events, res.At = page(n.replica, n.replica.events, from, eventPage)
	for i, e := range res.Events {
		if i == 0 || e.ID != res.Events[i-1].ID {
			res.Blocks = append(res.Blocks, n.replica.received[e.ID])
		}
	}
	return res
}
