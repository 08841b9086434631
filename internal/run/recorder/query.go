package recorder

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

// ErrHung is the word of a Question's Watch that the node will not answer.
var ErrHung = errors.New("the query hangs")

// A Question is what a read asks beyond the head.
type Question struct {
	// Draw makes the query from the node's head. Without ok it is a plain read.
	Draw func(head *Block) (q app.Query, ok bool)
	// Timeout bounds each request for the head.
	Timeout time.Duration
	// Watch runs while the query is open, until its context ends. If it returns before, the query is given up for its error.
	Watch func(context.Context, app.Query) error
}

// exchange is a query and its answer.
type exchange struct {
	query  app.Query
	answer app.Answer
}

// Ask performs and records a read that asks for the head, puts a query, and asks for the head again.
func (n *Node) Ask(ctx context.Context, process int, question Question) (app.Answer, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	timer := time.AfterFunc(question.Timeout, cancel)
	defer timer.Stop()
	var more extras
	err := n.read(ctx, process, func(ctx context.Context) (*Block, error) {
		head, err := n.Head(ctx)
		if err != nil {
			return nil, err
		}
		q, ok := question.Draw(head)
		if !ok || !timer.Stop() {
			return head, nil
		}
		more.exchange = &exchange{q, n.put(ctx, q, question.Watch)}
		if timer.Reset(question.Timeout); more.answer.Lack == app.Hung {
			return nil, ErrHung
		}
		return n.Head(ctx)
	}, &more)
	if err != nil && !errors.Is(err, ErrHung) || more.exchange == nil {
		return app.Answer{Lack: app.Errored}, err
	}
	return more.answer, err
}

func (n *Node) put(ctx context.Context, q app.Query, watch func(context.Context, app.Query) error) app.Answer {
	asker, ok := n.client.(cluster.Asker)
	if !ok {
		// A user's system may wrap the clients of a built-in one, and keep its description.
		return lacking("", fmt.Errorf("%w: the client is no Asker", errors.ErrUnsupported))
	}
	ctx, giveUp := context.WithCancelCause(ctx)
	var watching sync.WaitGroup
	watching.Go(func() { giveUp(watch(ctx, q)) })
	a, err := asker.Ask(ctx, q)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	} else if err == nil {
		err = q.Validate(a)
	}
	giveUp(nil)
	watching.Wait()
	if err != nil {
		return lacking(a.Method, n.vet(err))
	}
	a.State = n.recorder.Secrets.Text(a.State)
	return a
}

func lacking(method string, err error) app.Answer {
	a := app.Answer{Method: method, Lack: app.Errored, Error: err.Error()}
	switch {
	case errors.Is(err, ErrHung):
		a.Lack = app.Hung
	case errors.Is(err, cluster.ErrPruned):
		a.Lack = app.Pruned
	case errors.Is(err, cluster.ErrIndexing):
		a.Lack = app.Indexing
	case errors.Is(err, errors.ErrUnsupported):
		a.Lack = app.Unsupported
	}
	return a
}

// Query begins one about the block.
func (b *Block) Query(kind app.Kind) app.Query {
	return app.Query{Kind: kind, Block: b.ID, Height: b.Height, Score: b.Score}
}

// Tags lists those that the block commits. Do not change it.
func (b *Block) Tags() []string { return b.tags }

// Saw is as in cluster.Block, for one tag.
func (b *Block) Saw(tag string) []string { return b.saw[tag] }

// DrawTransaction picks a tag from a block of any branch, as often from a recent one as from any. It is empty while there is none.
func (r *Recorder) DrawTransaction(rng *rand.Rand) (tag, id string) {
	const recent = 32
	r.mu.Lock()
	defer r.mu.Unlock()
	blocks := r.withTransactions
	if len(blocks) == 0 {
		return "", ""
	} else if rng.IntN(2) == 0 {
		blocks = blocks[max(len(blocks)-recent, 0):]
	}
	b := blocks[rng.IntN(len(blocks))]
	i := rng.IntN(len(b.tags))
	return b.tags[i], b.tagTransactions[i]
}

// HoldsAny reports whether the chain that ends in head has one of the tags.
func (r *Recorder) HoldsAny(head *Block, tags []string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(tags, func(tag string) bool { return r.has(head, tag) })
}

// Latest is the last head that the node named in its present life, or nil.
func (n *Node) Latest() *Block {
	n.recorder.mu.Lock()
	defer n.recorder.mu.Unlock()
	return n.latest
}
