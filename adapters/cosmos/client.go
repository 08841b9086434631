// Package cosmos is a client for chains built with the Cosmos SDK. It needs only
// the RPC of their CometBFT.
package cosmos

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/adapters/cometbft"
	"github.com/btjepsen/btjepsen/adapters/internal/cometindex"
	"github.com/btjepsen/btjepsen/adapters/internal/purses"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// executionTime is how long a block may be stored before its results are.
const executionTime = 2 * time.Second

// Config describes the connection to one node.
type Config struct {
	URL string
	// HTTP carries the calls. Nil means http.DefaultClient.
	HTTP *http.Client
	// Key is a funded account that no other client uses. Without one the client only reads.
	Key *Key
	// ChainID defaults to what the node says, Prefix to cosmos, and Denom to stake.
	ChainID, Prefix, Denom string
	// Fee is what an append pays: an amount of Denom, or one with its own, such as 5000uatom.
	Fee string
	// Gas is an append's limit. Default 200000.
	Gas uint64
	// VerifyHashes recomputes each block's hash.
	VerifyHashes bool
}

// Client is a cluster.Client for one node. It scores a chain by its height.
type Client struct {
	cfg     Config
	fee     coin
	comet   *cometbft.Client
	rpc     jsonrpc.Client
	account chan *account // holds the account while no append uses it
	purses  purses.Set
	index   *cometindex.Index
}

var feeForm = regexp.MustCompile(`^(\d+)([a-zA-Z][a-zA-Z0-9/:._-]*)?$`)

// New checks the settings, and does not contact the node.
func New(cfg Config) (*Client, error) {
	cfg.Prefix, cfg.Denom, cfg.Gas = cmp.Or(cfg.Prefix, "cosmos"), cmp.Or(cfg.Denom, "stake"), cmp.Or(cfg.Gas, 200_000)
	fee := feeForm.FindStringSubmatch(cmp.Or(cfg.Fee, "0"))
	if fee == nil {
		return nil, fmt.Errorf("the fee %q: want a whole amount, such as 5000 or 5000uatom", cfg.Fee)
	}
	c := &Client{
		cfg: cfg, fee: coin{strings.TrimLeft(fee[1], "0"), cmp.Or(fee[2], cfg.Denom)},
		comet:   cometbft.New(cometbft.Config{URL: cfg.URL, HTTP: cfg.HTTP, Verify: cfg.VerifyHashes}),
		rpc:     jsonrpc.Client{URL: cfg.URL, HTTP: cmp.Or(cfg.HTTP, http.DefaultClient)},
		account: make(chan *account, 1),
	}
	c.index = cometindex.New(c.rpc, cometindex.Encoding{Decode: decode, Condition: c.condition})
	own := &account{chainID: cfg.ChainID}
	if cfg.Key != nil {
		var err error
		if own.address, err = cfg.Key.Address(cfg.Prefix); err != nil {
			return nil, fmt.Errorf("the prefix %q: %w", cfg.Prefix, err)
		}
	}
	c.account <- own
	return c, nil
}

// Close drops the idle connections, and ends the subscription.
func (c *Client) Close() error {
	c.index.Close()
	return c.rpc.Close()
}

// Head implements cluster.Client.
func (c *Client) Head(ctx context.Context) (string, error) { return c.comet.Head(ctx) }

// Block implements cluster.Client. A block holds failed transactions too, and of those only a transfer of the bank commits its tag.
func (c *Client) Block(ctx context.Context, id string) (cluster.Block, error) {
	b, txs, err := c.comet.Transactions(ctx, id)
	if err != nil || !slices.ContainsFunc(txs, func(tx []byte) bool {
		_, ours := decode(tx, 0)
		return ours
	}) {
		return b, err
	}
	var results struct {
		Txs []struct {
			Code uint32 `json:"code"`
		} `json:"txs_results"`
	}
	ctx, cancel := context.WithTimeout(ctx, executionTime)
	defer cancel()
	// A node has one block at each height, so the height names this one.
	if err := clock.Retry(ctx, func(ctx context.Context) error { return c.rpc.Call(ctx, &results, "block_results", b.Score.String()) }); err != nil {
		return cluster.Block{}, err
	}
	if len(results.Txs) != len(txs) {
		return cluster.Block{}, fmt.Errorf("block %s has %d transactions, but %d results", id, len(txs), len(results.Txs))
	}
	for i, tx := range txs {
		if t, ok := decode(tx, results.Txs[i].Code); ok {
			b.Tags, b.TagTransactions = append(b.Tags, t.Tag), append(b.TagTransactions, idOf(tx))
		}
	}
	return b, nil
}
