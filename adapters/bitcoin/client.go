// Package bitcoin is a client for nodes that speak Bitcoin's JSON-RPC, such as
// btcd and Bitcoin Core. It needs no wallet and no index on the node.
package bitcoin

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Config says how to reach a node.
type Config struct {
	// URL may hold the RPC user and password.
	URL string
	// HTTP carries the calls. Nil means http.DefaultClient.
	HTTP *http.Client
	// Verify marks a block as invalid unless its hash, Merkle root and proof of
	// work follow Bitcoin's rules.
	Verify bool
}

// Client is a cluster.Client that scores a chain by its work. It can append
// once a Network has given it coins.
type Client struct {
	rpc    jsonrpc.Client
	verify bool
	purse  purse
}

// New does not contact the node.
func New(c Config) *Client {
	return &Client{rpc: jsonrpc.Client{URL: c.URL, HTTP: cmp.Or(c.HTTP, http.DefaultClient)}, verify: c.Verify}
}

// Close drops the idle connections.
func (c *Client) Close() error { return c.rpc.Close() }

// Head implements cluster.Client.
func (c *Client) Head(ctx context.Context) (string, error) {
	var id string
	err := c.rpc.Call(ctx, &id, "getbestblockhash")
	return id, err
}

// Block implements cluster.Client.
func (c *Client) Block(ctx context.Context, id string) (cluster.Block, error) {
	b, err := c.fetch(ctx, id)
	if err != nil {
		return cluster.Block{}, err
	}
	out := cluster.Block{ID: id, Work: b.work(), Tags: b.tags()}
	if b.Parent != (hash{}) {
		out.Parent = b.Parent.String()
	}
	out.Invalid = c.verify && (b.id().String() != id || b.merkleRoot() != b.Root || out.Parent != "" && !b.solved())
	return out, nil
}

// fetch asks for the raw form, the only one that btcd gives of an abandoned block.
func (c *Client) fetch(ctx context.Context, id string) (block, error) {
	var text string
	if err := c.rpc.Call(ctx, &text, "getblock", id, 0); err != nil {
		return block{}, err
	}
	raw, err := hex.DecodeString(text)
	if err != nil {
		return block{}, fmt.Errorf("block %s: %w", id, err)
	}
	b, err := decodeBlock(raw)
	if err != nil {
		return block{}, fmt.Errorf("block %s: %w", id, err)
	}
	return b, nil
}

// The codes with which a node keeps a transaction out of its pool.
const (
	codeMissingInputs = -25
	codeRejected      = -26
)

// Append spends a coin and puts the tag in an OP_RETURN output. An invalid
// append has the wrong unlocking script.
func (c *Client) Append(ctx context.Context, a cluster.Append) error {
	spent, ok := c.purse.take()
	if !ok {
		return cluster.Unable(errors.New("it has no coin to spend"))
	}
	unlock := rightUnlock
	if a.Invalid {
		unlock = wrongUnlock
	}
	t, change := spent.spend(a.Tag, unlock)
	var id string
	err := c.rpc.Call(ctx, &id, "sendrawtransaction", hex.EncodeToString(t.encode()))
	if err == nil {
		c.purse.put(change)
		return nil
	}
	if e, ok := errors.AsType[*jsonrpc.Error](err); ok && (e.Code == codeMissingInputs || e.Code == codeRejected) {
		err = cluster.Refused(err)
		if !a.Invalid {
			spent.refusals++
		}
	} else if errors.Is(err, jsonrpc.ErrNotSent) {
		err = cluster.Refused(err)
	}
	// If the transaction did arrive, the coin's next use is refused as a double spend.
	c.purse.put(spent)
	return err
}
