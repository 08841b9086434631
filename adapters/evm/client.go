// Package evm is a client for any chain that speaks Ethereum's JSON-RPC. It
// signs its own transactions, so the node needs no unlocked account.
package evm

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"sync/atomic"

	"github.com/btjepsen/btjepsen/adapters/internal/feed"
	"github.com/btjepsen/btjepsen/adapters/internal/purses"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Config describes the connection to one node.
type Config struct {
	URL string
	// HTTP carries the calls. Nil means http.DefaultClient.
	HTTP *http.Client
	// Key is a funded account that no other client uses. Without one the client only reads.
	Key *Key
	// Head is the block that a read returns: "latest" (the default), "safe" or "finalized".
	Head string
	// VerifyHashes recomputes each block's hash. Leave it off for a chain whose
	// header differs from Ethereum's.
	VerifyHashes bool
	// ScoreByHeight counts blocks. Otherwise a chain scores the sum of its blocks'
	// difficulties, in which a block without one counts 1.
	ScoreByHeight bool
}

// Client is a cluster.Client for one node.
type Client struct {
	cfg    Config
	rpc    jsonrpc.Client
	wallet chan *wallet // holds the wallet while no append uses it
	purses purses.Set
	feed   *feed.Feed
	// shown says that the node has named a head.
	shown atomic.Bool
}

// New returns a client without contacting the node.
func New(cfg Config) *Client {
	c := &Client{
		cfg:    cfg,
		rpc:    jsonrpc.Client{URL: cfg.URL, HTTP: cmp.Or(cfg.HTTP, http.DefaultClient)},
		wallet: make(chan *wallet, 1),
	}
	c.wallet <- &wallet{}
	c.feed = c.newFeed()
	return c
}

// Head implements cluster.Client. Until the node has shown a first safe or finalized
// block, that is the root. If it loses it, as after a crash, the error is a cluster.ErrNoHead.
func (c *Client) Head(ctx context.Context) (string, error) {
	name := cmp.Or(c.cfg.Head, "latest")
	first := !c.shown.Load()
	id, err := c.hashOf(ctx, name)
	if err == nil {
		c.shown.Store(true)
	} else if first && name != "latest" && errors.Is(err, cluster.ErrNoHead) {
		return c.hashOf(ctx, "0x0")
	}
	return id, err
}

// notFound are the words in which clients say that there is no such block, if they have no code for it.
var notFound = regexp.MustCompile(`(?i)block not found|header not found|unknown block`)

func (c *Client) hashOf(ctx context.Context, name string) (string, error) {
	var head *struct {
		Hash data `json:"hash"`
	}
	err := c.rpc.Call(ctx, &head, "eth_getBlockByNumber", name, false)
	answer, refused := errors.AsType[*jsonrpc.Error](err)
	switch {
	case err == nil && head != nil && len(head.Hash) > 0:
		return head.Hash.String(), nil
	case err != nil && (!refused || answer.Code != jsonrpc.CodeUnknownBlock && !notFound.MatchString(answer.Message)):
		return "", err
	case name == "safe" || name == "finalized":
		return "", fmt.Errorf("%s: %w", name, cluster.ErrNoHead)
	}
	return "", fmt.Errorf("the node has no %s block", name)
}

// codePruned is the answer for history that has expired under EIP-4444.
const codePruned = 4444

// Block implements cluster.Client.
func (c *Client) Block(ctx context.Context, id string) (cluster.Block, error) {
	var answer json.RawMessage
	err := c.rpc.Call(ctx, &answer, "eth_getBlockByHash", id, true)
	if refusal, ok := errors.AsType[*jsonrpc.Error](err); ok && refusal.Code == codePruned {
		return cluster.Block{}, fmt.Errorf("%w: %w", cluster.ErrPruned, err)
	} else if err != nil {
		return cluster.Block{}, err
	}
	var b *block
	if err := json.Unmarshal(answer, &b); err != nil {
		return cluster.Block{}, fmt.Errorf("block %s: %w", id, err)
	}
	if b == nil {
		return cluster.Block{}, fmt.Errorf("the node does not have block %s", id)
	}
	out := b.convert(id, c.cfg)
	if c.cfg.VerifyHashes {
		var h header
		if err := json.Unmarshal(answer, &h); err != nil {
			return cluster.Block{}, fmt.Errorf("the header of block %s: %w", id, err)
		}
		out.Invalid = out.Invalid || h.hash().String() != id
	}
	return out, nil
}

// Close drops the idle connections, and ends the subscription.
func (c *Client) Close() error {
	c.feed.Close()
	return c.rpc.Close()
}
