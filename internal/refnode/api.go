package refnode

import (
	"fmt"
	"io"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/cluster"
)

const eventPage = 4096

// A Request is what a client asks of a node.
type Request struct {
	Op string `json:"op"`
	// Arg is a block's id or a transaction.
	Arg   string               `json:"arg,omitempty"`
	From  cursor               `json:"from,omitzero"`
	Fault cluster.MessageFault `json:"fault,omitzero"`
	Vote  Vote                 `json:"vote,omitzero"`
	Query *app.Query           `json:"query,omitempty"`
}

// A Response answers a Request.
type Response struct {
	// Error says that the request took no effect.
	Error string `json:"error,omitempty"`
	Head  string `json:"head,omitempty"`
	// Blocks has the block asked for, or each block that Events names.
	Blocks  []blocktree.Block `json:"blocks,omitempty"`
	Events  []event           `json:"events,omitempty"`
	At      cursor            `json:"at,omitzero"`
	Touched int               `json:"touched,omitempty"`
	Status  Status            `json:"status,omitzero"`
	// Voters says of each peer whether it has a vote in Raft.
	Voters []bool      `json:"voters,omitempty"`
	Answer *app.Answer `json:"answer,omitempty"`
}

// Status is a node's version, and the state of its oracle.
type Status struct {
	Version string `json:"version,omitempty"`
	// Busy says that a token is still being decided.
	Busy bool `json:"busy,omitempty"`
	// Leading is the node's Raft term if it is the leader, and else 0.
	Leading uint64 `json:"leading,omitempty"`
}

func (n *Node) serveClient(conn io.ReadWriteCloser) {
	w := newWire[Request, Response](conn)
	answers := make(chan Response, 1)
	for {
		req, err := w.read()
		respond := func() {
			if res, ok := n.Hooks.Answer(req); ok {
				answers <- res
			}
		}
		if err != nil || !n.Post(respond) {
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

func (n *Node) answer(req Request) Response {
	switch req.Op {
	case "head":
		return Response{Head: n.Replica.Head}
	case "block":
		if b, ok := n.Replica.Received[req.Arg]; ok {
			return Response{Blocks: []blocktree.Block{b}}
		}
		return Response{Error: fmt.Sprintf("no block %q", req.Arg)}
	case "append":
		if !n.Hooks.ValidTx(req.Arg) {
			return Response{Error: "bad signature"}
		}
		n.Replica.offer(req.Arg, false)
		n.gossip.broadcast(Message{Tx: req.Arg})
		return Response{}
	case "events":
		return n.eventsFrom(req.From)
	case "fault":
		touched, err := n.gossip.faults.set(req.Fault)
		if err != nil {
			return Response{Error: err.Error()}
		}
		return Response{Touched: touched}
	case "draw":
		n.draw()
		return Response{}
	case "status":
		status := Status{Version: n.Version, Busy: n.consumer.busy()}
		if n.Consensus != nil {
			status.Leading = n.Consensus.Leading()
		}
		return Response{Status: status}
	}
	switch {
	case req.Op == "query" && req.Query != nil:
		return n.Replica.executor.answer(*req.Query)
	case n.Consensus == nil:
	case req.Op == "voters":
		return Response{Voters: n.Consensus.voters()}
	case req.Op == "vote":
		if err := n.Consensus.proposeVote(req.Vote); err != nil {
			return Response{Error: err.Error()}
		}
		return Response{}
	}
	return Response{Error: fmt.Sprintf("unknown operation %q", req.Op)}
}

func (n *Node) eventsFrom(from cursor) (res Response) {
	res.Events, res.At = page(n.Replica, n.Replica.events, from, eventPage)
	for i, e := range res.Events {
		if i == 0 || e.ID != res.Events[i-1].ID {
			res.Blocks = append(res.Blocks, n.Replica.Received[e.ID])
		}
	}
	return res
}
