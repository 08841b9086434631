package bitcoin

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const codeNotFound = -5

// These are the words of Bitcoin Core and btcd on their index of transactions.
var (
	noIndex  = regexp.MustCompile(`-txindex`)
	indexing = regexp.MustCompile(`in the process of being indexed`)
)

// monitored are the calls without arguments that tell how a node is doing.
var monitored = []string{"getblockchaininfo", "getchaintips", "getmempoolinfo", "getmininginfo", "getpeerinfo", "getnettotals", "getrawmempool"}

// Ask implements cluster.Asker.
func (c *Client) Ask(ctx context.Context, q app.Query) (app.Answer, error) {
	switch q.Kind {
	case app.State:
		return c.state(ctx, q.Block)
	case app.Height:
		a := app.Answer{Method: "getblockhash", Entries: []app.Entry{{Height: q.From}}}
		return a, c.rpc.Call(ctx, &a.Entries[0].Block, a.Method, q.From)
	case app.Transaction:
		return c.lookUp(ctx, q)
	case app.Status:
		a := app.Answer{Method: monitored[rand.New(rand.NewPCG(q.Seed, 0)).IntN(len(monitored))]}
		return a, c.rpc.Call(ctx, nil, a.Method)
	}
	return app.Answer{}, errors.ErrUnsupported
}

// state says which of the outputs that the block's last transactions make and spend are unspent. A node tells that only of its head.
func (c *Client) state(ctx context.Context, id string) (app.Answer, error) {
	const mostTransactions = 4
	a := app.Answer{Method: "gettxout"}
	if err := c.isHead(ctx, id); err != nil {
		return a, err
	}
	_, raw, err := c.fetch(ctx, id)
	if err != nil {
		return a, err
	}
	b, err := decodeBlock(raw)
	if err != nil {
		return a, fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	}
	var all []byte
	for _, t := range b.transactions[max(len(b.transactions)-mostTransactions, 0):] {
		for _, at := range []outpoint{{t.id(), 0}, t.inputs[0].spends} {
			var out *struct{ Value float64 }
			if at.tx == (hash{}) { // a coinbase spends nothing
				continue
			} else if err := c.rpc.Call(ctx, &out, a.Method, at.tx.String(), at.index, false); err != nil {
				return a, err
			}
			all = fmt.Appendln(all, at, out)
		}
	}
	a.State = hashOf(all).String()[:16]
	return a, c.isHead(ctx, id)
}

func (c *Client) isHead(ctx context.Context, id string) error {
	head, err := c.Head(ctx)
	if err == nil && head != id {
		return fmt.Errorf("%w: it has only the outputs at its head", cluster.ErrPruned)
	}
	return err
}

func (c *Client) lookUp(ctx context.Context, q app.Query) (app.Answer, error) {
	a := app.Answer{Method: "getrawtransaction"}
	var tx struct{ BlockHash string }
	switch err := c.rpc.Call(ctx, &tx, a.Method, q.Transaction, 1); {
	case err != nil && noIndex.MatchString(err.Error()):
		return a, fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	case err != nil && indexing.MatchString(err.Error()):
		return a, fmt.Errorf("%w: %w", cluster.ErrIndexing, err)
	case jsonrpc.HasCode(err, codeNotFound), err == nil && tx.BlockHash == "":
		return a, nil
	case err != nil:
		return a, err
	}
	var header struct {
		Height        int
		Confirmations int
	}
	err := c.rpc.Call(ctx, &header, "getblockheader", tx.BlockHash, true)
	// Bitcoin Core keeps the entry of a block that it has left, and says so.
	if header.Confirmations >= 0 {
		a.Entries = []app.Entry{{Height: header.Height, Block: tx.BlockHash, Tag: q.Tag}}
	}
	return a, err
}
