// Package cometindex answers queries from the RPC of CometBFT, whatever application runs on it.
package cometindex

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"

	"github.com/btjepsen/btjepsen/adapters/internal/feed"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Kinds lists the queries that need nothing of the application.
func Kinds() []app.Kind {
	return []app.Kind{app.State, app.Height, app.Transaction, app.Results, app.Search, app.Status}
}

// Transaction is one of ours, as its application encodes it.
type Transaction struct {
	Tag string
	// IsCall says that it emits an event with the Topic if it succeeds.
	IsCall bool
	Topic  int
}

// Encoding is what an Index needs to know of the application.
type Encoding struct {
	// Decode takes a transaction with the code of its result. Without ok it commits no tag.
	Decode func(tx []byte, code uint32) (t Transaction, ok bool)
	// Condition finds the events of a topic in a search.
	Condition func(topic int) string
}

// Index asks one node.
type Index struct {
	rpc jsonrpc.Client
	Encoding
	feed *feed.Feed
}

// New does not contact the node.
func New(rpc jsonrpc.Client, encoding Encoding) *Index {
	x := &Index{rpc: rpc, Encoding: encoding}
	x.feed = x.newFeed()
	return x
}

// Close ends the subscription.
func (x *Index) Close() { x.feed.Close() }

var (
	pruned   = regexp.MustCompile(`is not available, lowest height is`)
	disabled = regexp.MustCompile(`indexing is disabled|not persisting|not supported`)
	notFound = regexp.MustCompile(`tx \(\w+\) not found`)
)

// Ask is that of a cluster.Asker.
func (x *Index) Ask(ctx context.Context, q app.Query) (app.Answer, error) {
	// A chain may begin at any height, and a query counts from its first block.
	offset := int(q.Score.Int64()) - q.Height
	q.Height, q.From, q.To = q.Height+offset, q.From+offset, q.To+offset
	if q.Height == 0 || q.Kind == app.Height && q.From == offset {
		return app.Answer{}, fmt.Errorf("%w: the genesis file is no block", cluster.ErrPruned)
	}
	a, err := x.ask(ctx, q, offset+1, rand.New(rand.NewPCG(q.Seed, 0)))
	for i := range a.Entries {
		a.Entries[i].Height -= offset
	}
	switch {
	case !jsonrpc.IsAnswer(err):
	case jsonrpc.HasCode(err, jsonrpc.CodeUnknownMethod), disabled.MatchString(err.Error()):
		err = fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	case pruned.MatchString(err.Error()):
		err = fmt.Errorf("%w: %w", cluster.ErrPruned, err)
	}
	return a, err
}

func (x *Index) ask(ctx context.Context, q app.Query, first int, rng *rand.Rand) (app.Answer, error) {
	switch q.Kind {
	case app.State:
		return x.state(ctx, q.Height)
	case app.Height:
		return x.atHeight(ctx, q.From, rng.IntN(2) == 0)
	case app.Transaction:
		return x.transaction(ctx, q.Transaction, first)
	case app.Results:
		return x.results(ctx, q.Height)
	case app.Search, app.Events:
		return x.search(ctx, q, first, rng)
	case app.Subscription:
		return x.feed.Between(ctx, q.From, q.To, q.Topic)
	case app.Status:
		return x.status(ctx, rng)
	}
	return app.Answer{}, errors.ErrUnsupported
}

// state is the application's own hash, which it tells only of its last block.
func (x *Index) state(ctx context.Context, height int) (app.Answer, error) {
	a := app.Answer{Method: "abci_info"}
	var info struct {
		Response struct {
			Height int    `json:"last_block_height,string"`
			Hash   []byte `json:"last_block_app_hash"`
		}
	}
	switch err := x.rpc.Call(ctx, &info, a.Method); {
	case err != nil:
		return a, err
	case info.Response.Height != height:
		return a, fmt.Errorf("%w: the application is at height %d", cluster.ErrPruned, info.Response.Height)
	case len(info.Response.Hash) == 0:
		return a, fmt.Errorf("%w: the application has no hash", errors.ErrUnsupported)
	}
	a.State = hex.EncodeToString(info.Response.Hash)
	return a, nil
}

type stored struct {
	ID    struct{ Hash string } `json:"block_id"`
	Block struct{ Data struct{ Txs [][]byte } }
}

func (x *Index) atHeight(ctx context.Context, height int, byCommit bool) (app.Answer, error) {
	a := app.Answer{Method: "block"}
	var answer struct {
		stored
		Signed struct{ Commit stored } `json:"signed_header"`
	}
	if byCommit {
		a.Method = "commit"
	}
	err := x.rpc.Call(ctx, &answer, a.Method, strconv.Itoa(height))
	if id := answer.ID.Hash + answer.Signed.Commit.ID.Hash; id != "" {
		a.Entries = []app.Entry{{Height: height, Block: id}}
	}
	return a, err
}

type result struct {
	Code uint32 `json:"code"`
}

// indexed is a transaction as the index gives it.
type indexed struct {
	Height int    `json:"height,string"`
	Tx     []byte `json:"tx"`
	Result result `json:"tx_result"`
}

// event is false for a transaction that commits no tag.
func (x *Index) event(i indexed) (e feed.Event, emitted, ok bool) {
	t, ok := x.Decode(i.Tx, i.Result.Code)
	e = feed.Event{Entry: app.Entry{Height: i.Height, Tag: t.Tag}, Topic: t.Topic}
	if t.IsCall && i.Result.Code != 0 {
		e.Outcome = app.Failed
	} else if t.IsCall {
		e.Outcome = app.Succeeded
	}
	return e, ok && e.Outcome == app.Succeeded, ok
}

func (x *Index) entries(found []indexed, onlyEvents bool) (entries []app.Entry) {
	for _, i := range found {
		if e, emitted, ok := x.event(i); emitted || ok && !onlyEvents {
			entries = append(entries, e.Entry)
		}
	}
	return entries
}

func (x *Index) transaction(ctx context.Context, id string, first int) (app.Answer, error) {
	a := app.Answer{Method: "tx"}
	hash, err := hex.DecodeString(id)
	if err != nil {
		return a, err
	}
	var found indexed
	if err = x.rpc.Call(ctx, &found, a.Method, hash, false); jsonrpc.IsAnswer(err) && notFound.MatchString(err.Error()) {
		return a, x.holdsFrom(ctx, first)
	}
	a.Entries = x.entries([]indexed{found}, false)
	return a, err
}

// results pairs those of a block with its transactions by their order, as an indexer must.
func (x *Index) results(ctx context.Context, height int) (app.Answer, error) {
	a := app.Answer{Method: "block_results"}
	var b stored
	var results struct {
		Txs []result `json:"txs_results"`
	}
	if err := errors.Join(x.rpc.Call(ctx, &b, "block", strconv.Itoa(height)), x.rpc.Call(ctx, &results, a.Method, strconv.Itoa(height))); err != nil {
		return a, err
	}
	var found []indexed
	for i, tx := range b.Block.Data.Txs[:min(len(b.Block.Data.Txs), len(results.Txs))] {
		found = append(found, indexed{height, tx, results.Txs[i]})
	}
	a.Entries = x.entries(found, false)
	return a, nil
}

type span struct {
	Earliest int `json:"earliest_block_height,string"`
	Latest   int `json:"latest_block_height,string"`
}

func (x *Index) span(ctx context.Context) (span, error) {
	var status struct {
		Sync span `json:"sync_info"`
	}
	err := x.rpc.Call(ctx, &status, "status")
	return status.Sync, err
}

// holdsFrom fails if the node lacks the block at a height, as one that began at a snapshot does. Its index does not say so.
func (x *Index) holdsFrom(ctx context.Context, height int) error {
	s, err := x.span(ctx)
	if err == nil && s.Earliest > height {
		return fmt.Errorf("%w: its earliest has the height %d", cluster.ErrPruned, s.Earliest)
	}
	return err
}

// monitored are the calls without arguments that tell how a node is doing.
var monitored = []string{"health", "net_info", "consensus_state", "dump_consensus_state", "num_unconfirmed_txs", "abci_info"}

func (x *Index) status(ctx context.Context, rng *rand.Rand) (app.Answer, error) {
	a := app.Answer{Method: monitored[rng.IntN(len(monitored))]}
	if err := x.rpc.Call(ctx, nil, a.Method); err != nil && !jsonrpc.IsAnswer(err) {
		return a, err
	}
	a.Method = "status"
	// The node reads the two at different moments, so they are taken from two answers.
	before, err := x.span(ctx)
	if err != nil {
		return a, err
	}
	after, err := x.span(ctx)
	a.Heights = []app.NamedHeight{{Name: "earliest", Height: before.Earliest}, {Name: "latest", Height: after.Latest}}
	return a, err
}
