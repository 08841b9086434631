package fabric

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/chaincode"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

// commitHashItem is the metadata item in which a peer keeps a hash of all its marks and writes so far.
const commitHashItem = 4

func application() cluster.Application {
	return cluster.Application{
		Queries: []app.Kind{app.State, app.Values, app.Height, app.Transaction, app.Results, app.Events, app.Subscription, app.Status},
		// A call that the chaincode refuses is never ordered, so nothing reverts.
		Bank: true, Contract: cluster.Contract{Slots: 512, Padding: batchBytes * 9 / 10},
	}
}

// Ask implements cluster.Asker. An orderer has no state and no index but that of its blocks.
func (c *client) Ask(ctx context.Context, q app.Query) (app.Answer, error) {
	switch e := c.own; {
	case q.Kind == app.Height:
		return e.atHeight(ctx, q.From)
	case e.role != rolePeer:
	case q.Kind == app.State || q.Kind == app.Results:
		return e.aboutBlock(ctx, q)
	case q.Kind == app.Values:
		return e.values(ctx, q)
	case q.Kind == app.Transaction:
		return e.transaction(ctx, q)
	case q.Kind == app.Events:
		return e.events(ctx, q)
	case q.Kind == app.Subscription:
		return c.feed.Between(ctx, q.From, q.To, q.Topic)
	case q.Kind == app.Status:
		_, err := e.height(ctx)
		return app.Answer{Method: "GetChainInfo"}, err
	}
	return app.Answer{}, fmt.Errorf("%w: an orderer has only blocks", errors.ErrUnsupported)
}

// lookUp asks the peer's system chaincode for queries.
func (e *endpoint) lookUp(ctx context.Context, result proto.Message, function string, arguments ...[]byte) error {
	response, err := e.process(ctx, propose(e.user, channel, "qscc", function, append([][]byte{[]byte(channel)}, arguments...)...))
	if err != nil {
		return err
	}
	return proto.Unmarshal(response.Outcome.Payload, result)
}

// height is that of the last block whose writes the peer has committed.
func (e *endpoint) height(ctx context.Context) (int, error) {
	var blocks pb.Seek_Number
	err := e.lookUp(ctx, &blocks, "GetChainInfo")
	return int(blocks.Number) - 1, err
}

func entryOf(b *pb.Block) app.Entry {
	return app.Entry{Height: int(b.GetHead().GetNumber()), Block: hex.EncodeToString(blockHash(b))}
}

func (e *endpoint) atHeight(ctx context.Context, height int) (a app.Answer, err error) {
	b := &pb.Block{}
	if a.Method = "GetBlockByNumber"; e.role == rolePeer {
		err = e.lookUp(ctx, b, a.Method, []byte(strconv.Itoa(height)))
	} else {
		a.Method = "Deliver"
		b, err = e.oneBlock(ctx, &pb.Seek{Start: at(uint64(height)), HeaderOnly: true})
	}
	a.Entries = []app.Entry{entryOf(b)}
	return a, err
}

func (e *endpoint) aboutBlock(ctx context.Context, q app.Query) (app.Answer, error) {
	a := app.Answer{Method: "Deliver"}
	b, err := e.oneBlock(ctx, &pb.Seek{Start: at(uint64(q.Height)), HeaderOnly: q.Kind == app.State})
	switch metadata := b.GetMetadata().GetItems(); {
	case err != nil:
	case q.Kind == app.Results:
		a.Entries = marks(b, "")
	case len(metadata) <= commitHashItem || len(metadata[commitHashItem]) == 0:
		err = fmt.Errorf("%w: it has no commit hash for this block", cluster.ErrPruned)
	default:
		a.State = hex.EncodeToString(metadata[commitHashItem])
	}
	return a, err
}

// marks lists the tags that a peer's block commits, or only the one with an id.
func marks(b *pb.Block, id string) (entries []app.Entry) {
	codes := codesOf(b)
	for i, raw := range b.GetEnvelopes().GetItems() {
		if tx := parseTransaction(raw); i < len(codes) && tx.commits(codes[i]) && (id == "" || id == tx.id) {
			entry := entryOf(b)
			if entry.Tag, entry.Outcome = tx.tag, app.Succeeded; codes[i] == codeConflict {
				entry.Outcome = app.Conflicted
			}
			entries = append(entries, entry)
		}
	}
	return entries
}

func (e *endpoint) transaction(ctx context.Context, q app.Query) (app.Answer, error) {
	a, b := app.Answer{Method: "GetBlockByTxID"}, &pb.Block{}
	err := e.lookUp(ctx, b, a.Method, []byte(q.Transaction))
	if err != nil && strings.Contains(err.Error(), "no such transaction ID") {
		return a, nil
	}
	a.Entries = marks(b, q.Transaction)
	return a, err
}

// values asks the chaincode. A peer has only its latest state, so its height must be the same before and after.
func (e *endpoint) values(ctx context.Context, q app.Query) (app.Answer, error) {
	a := app.Answer{Method: "ProcessProposal"}
	stillAt := func() error {
		height, err := e.height(ctx)
		if err == nil && height != q.Height {
			return fmt.Errorf("%w: it has only its state at height %d", cluster.ErrPruned, height)
		}
		return err
	}
	if err := stillAt(); err != nil {
		return a, err
	}
	argument, _ := json.Marshal(q) // strings and numbers only
	response, err := e.process(ctx, propose(e.user, channel, chaincodeName, chaincode.Read, argument))
	if err != nil {
		return a, err
	}
	return a, errors.Join(json.Unmarshal(response.Outcome.Payload, &a.Values), stillAt())
}

func (e *endpoint) events(ctx context.Context, q app.Query) (app.Answer, error) {
	a := app.Answer{Method: "DeliverFiltered"}
	err := e.seek(ctx, "/protos.Deliver/DeliverFiltered", &pb.Seek{Start: at(uint64(q.From)), Stop: at(uint64(q.To - 1))}, func(d *pb.Delivery) bool {
		for _, tx := range d.GetFiltered().GetTransactions() {
			topic, tag, odd := chaincode.ParseEvent(tx.GetActions().GetAction().GetEvent().GetName())
			if odd == nil && tx.Code == codeValid && (q.Topic == nil || *q.Topic == topic) {
				a.Entries = append(a.Entries, app.Entry{Height: int(d.Filtered.Number), Tag: tag})
			}
		}
		return true
	})
	return a, err
}
