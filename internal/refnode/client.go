package refnode

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math/big"
	"net"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/cluster"
)

const idleConns = 64

// A Client talks to one node. It is a cluster.Client and a cluster.EventSource.
type Client struct {
	dial func(context.Context) (net.Conn, error)
	idle chan *wire[Response, Request]
	// events holds the cursor, and is empty while a call to Events has it.
	events chan cursor
}

// NewClient returns a client that reaches a node's ClientPort through dial.
func NewClient(dial func(context.Context) (net.Conn, error)) *Client {
	c := &Client{dial, make(chan *wire[Response, Request], idleConns), make(chan cursor, 1)}
	c.events <- cursor{}
	return c
}

// Head implements cluster.Client.
func (c *Client) Head(ctx context.Context) (string, error) {
	res, _, err := c.call(ctx, Request{Op: "head"}, true)
	return res.Head, err
}

// Block implements cluster.Client.
func (c *Client) Block(ctx context.Context, id string) (cluster.Block, error) {
	res, _, err := c.call(ctx, Request{Op: "block", Arg: id}, true)
	if err != nil {
		return cluster.Block{}, err
	}
	if len(res.Blocks) != 1 {
		return cluster.Block{}, fmt.Errorf("asked for one block and got %d", len(res.Blocks))
	}
	return inspect(res.Blocks[0]), nil
}

// inspect judges a block by the true rule, whatever the node made of it.
func inspect(b blocktree.Block) cluster.Block {
	seen := cluster.Block{ID: b.ID, Parent: b.Parent, Origin: b.Origin, Invalid: !validBlock(b, Signed)}
	if b.Work > 1 {
		seen.Work = new(big.Int).SetUint64(b.Work)
	}
	for _, tx := range b.Payload {
		seen.Tags = append(seen.Tags, tagOf(tx))
	}
	seen.TagTransactions = seen.Tags
	return seen
}

// Append implements cluster.Client.
func (c *Client) Append(ctx context.Context, a cluster.Append) error {
	tx := Sign(a.Tag)
	if a.Coin != "" {
		tx = Sign(a.Tag + "@" + a.Coin)
	} else if a.Call.Op != "" {
		tx = Sign(a.Tag + encodeCall(a.Call))
	}
	if a.Invalid {
		tx = a.Tag + "/unsigned"
	}
	_, inDoubt, err := c.call(ctx, Request{Op: "append", Arg: tx}, false)
	if err != nil && !inDoubt {
		return cluster.Refused(err)
	}
	return err
}

// Ask implements cluster.Asker.
func (c *Client) Ask(ctx context.Context, q app.Query) (app.Answer, error) {
	if q.Kind == app.Results {
		q.Kind, q.From, q.To = app.Search, q.Height, q.Height+1
	}
	res, _, err := c.call(ctx, Request{Op: "query", Query: &q}, true)
	return *cmp.Or(res.Answer, &app.Answer{}), err
}

// Coin implements cluster.Spender. Any new name is a coin.
func (*Client) Coin(context.Context) (string, error) { return rand.Text()[:12], nil }

// Events implements cluster.EventSource.
func (c *Client) Events(ctx context.Context) ([]cluster.Event, error) {
	var done cursor
	select {
	case done = <-c.events:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	defer func() { c.events <- done }()
	var events []cluster.Event
	for from := done; ; {
		res, _, err := c.call(ctx, Request{Op: "events", From: from}, true)
		if err != nil {
			return nil, err
		}
		blocks := map[string]cluster.Block{}
		for _, b := range res.Blocks {
			blocks[b.ID] = inspect(b)
		}
		for _, e := range res.Events {
			events = append(events, cluster.Event{Kind: e.Kind, Block: blocks[e.ID]})
		}
		from = cursor{res.At.Epoch, res.At.Index + len(res.Events)}
		if len(res.Events) < eventPage {
			done = from
			return events, nil
		}
	}
}

// Draw has the node call getToken once, and consume the token if it gets one.
func (c *Client) Draw(ctx context.Context) error {
	_, _, err := c.call(ctx, Request{Op: "draw"}, false)
	return err
}

// Status asks for the state of the node's oracle.
func (c *Client) Status(ctx context.Context) (Status, error) {
	res, _, err := c.call(ctx, Request{Op: "status"}, true)
	return res.Status, err
}

// Voters says of each peer whether it has a vote in Raft, as far as the node knows.
func (c *Client) Voters(ctx context.Context) ([]bool, error) {
	res, _, err := c.call(ctx, Request{Op: "voters"}, true)
	return res.Voters, err
}

// Propose has the node propose a change of Raft's voters.
func (c *Client) Propose(ctx context.Context, v Vote) error {
	_, _, err := c.call(ctx, Request{Op: "vote", Vote: v}, true)
	return err
}

// SetFault replaces the node's message fault, and returns how many messages the
// old one touched. A restart ends a fault.
func (c *Client) SetFault(ctx context.Context, f cluster.MessageFault) (int, error) {
	res, _, err := c.call(ctx, Request{Op: "fault", Fault: f}, true)
	return res.Touched, err
}

// Close drops the idle connections. The client still works afterwards.
func (c *Client) Close() error {
	for {
		select {
		case w := <-c.idle:
			w.Close()
		default:
			return nil
		}
	}
}

// call makes one request. On an error, inDoubt says that the node may have acted
// on it. A repeatable request is sent again if an idle connection proves dead.
func (c *Client) call(ctx context.Context, req Request, repeatable bool) (res Response, inDoubt bool, err error) {
	select {
	case w := <-c.idle:
		res, err = c.exchange(ctx, w, req)
		if err == nil {
			return res, false, res.refusal()
		}
		if ctx.Err() != nil {
			return res, true, err
		}
		c.Close() // the node went down, so the others are dead too
		if !repeatable {
			return res, true, err
		}
		inDoubt = true
	default:
	}
	conn, err := c.dial(ctx)
	if err != nil {
		return res, inDoubt, err
	}
	if res, err = c.exchange(ctx, newWire[Response, Request](conn), req); err != nil {
		return res, true, err
	}
	return res, inDoubt, res.refusal()
}

func (c *Client) exchange(ctx context.Context, w *wire[Response, Request], req Request) (res Response, err error) {
	keep := context.AfterFunc(ctx, func() { w.Close() })
	if err = w.write(req); err == nil {
		res, err = w.read()
	}
	if keep() && err == nil {
		select {
		case c.idle <- w:
			return res, nil
		default:
		}
	}
	w.Close()
	if err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	return res, err
}

func (r Response) refusal() error {
	if r.Error == "" {
		return nil
	}
	return errors.New(r.Error)
}
