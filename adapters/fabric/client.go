package fabric

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pki"
	"github.com/btjepsen/btjepsen/adapters/internal/feed"
	"github.com/btjepsen/btjepsen/cluster"
)

// broadcastTimeout bounds a broadcast that outlives its append.
const broadcastTimeout = 10 * time.Second

// A client reads from one node. An append takes both a peer and an orderer, so
// it uses its own node for one part and the others for the rest.
type client struct {
	*reader
	own   *endpoint
	feed  *feed.Feed
	user  *pki.Member
	bft   bool
	peers []*endpoint
	// ordering lists the orderers to send to.
	ordering func() []*endpoint
	turn     atomic.Uint64
}

func (c *client) Append(ctx context.Context, a cluster.Append) error {
	if a.Call.Op != "" {
		return c.call(ctx, a)
	}
	p := proposeTag(c.user, a.Tag)
	response, err := firstAnswer(ctx, c.peers, func(ctx context.Context, e *endpoint) (*pb.ProposalResponse, error) {
		return e.process(ctx, p)
	})
	if err != nil {
		return cluster.Refused(fmt.Errorf("no endorsement: %w", err))
	}
	f := sound
	if a.Invalid {
		f = flawFor(a.Tag)
	}
	if err := c.order(ctx, p.envelope(c.user, response, f)); err != nil {
		return err
	}
	code, err := firstAnswer(ctx, c.peers, func(ctx context.Context, e *endpoint) (int32, error) {
		return e.awaitCode(ctx, p.header.Channel.TxId)
	})
	if err == nil && code != codeValid {
		// Any later copy would be marked as a repeat.
		return cluster.Refused(fmt.Errorf("marked invalid with code %d", code))
	}
	return err
}

// order sends a transaction to one Raft orderer, as each copy would be ordered,
// or to every SmartBFT orderer, as that protocol asks of its clients.
func (c *client) order(ctx context.Context, envelope *pb.Signed) error {
	orderers := c.ordering()
	if !c.bft {
		return orderers[c.turn.Add(1)%uint64(len(orderers))].broadcast(ctx, envelope)
	}
	_, err := firstAnswer(ctx, orderers, func(ctx context.Context, e *endpoint) (struct{}, error) {
		// The first answer must not cancel the other copies.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), broadcastTimeout)
		defer cancel()
		return struct{}{}, e.broadcast(ctx, envelope)
	})
	return err
}

// firstAnswer asks all endpoints at once and returns the first success. Its
// error wraps ErrRefused only if every one of them refused.
func firstAnswer[T any](ctx context.Context, endpoints []*endpoint, ask func(context.Context, *endpoint) (T, error)) (T, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type answer struct {
		value T
		err   error
	}
	answers := make(chan answer, len(endpoints))
	for _, e := range endpoints {
		go func() {
			value, err := ask(ctx, e)
			answers <- answer{value, err}
		}()
	}
	var (
		none T
		err  error
	)
	for range endpoints {
		select {
		case a := <-answers:
			if a.err == nil {
				return a.value, nil
			}
			if err == nil || errors.Is(err, cluster.ErrRefused) {
				err = a.err
			}
		case <-ctx.Done():
			return none, ctx.Err()
		}
	}
	return none, err
}
