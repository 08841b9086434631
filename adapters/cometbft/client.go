package cometbft

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"strings"
	"sync"

	"golang.org/x/mod/semver"

	"github.com/btjepsen/btjepsen/adapters/internal/cometindex"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	// root stands for the genesis file. A chain's first block is decided like any
	// other, so nodes may lack it or disagree on it.
	root = "genesis"
	// A transaction is tagPrefix, the tag and "=1": a key and a value for kvstore.
	tagPrefix = "btj."
)

// Config says how to reach a node.
type Config struct {
	URL string
	// HTTP carries the calls. Nil means http.DefaultClient.
	HTTP *http.Client
	// Verify marks a block as invalid unless its header and transactions hash as
	// they do in CometBFT 0.38.
	Verify bool
}

// Client is a cluster.Client for the RPC of CometBFT. It scores a chain by its height.
type Client struct {
	rpc    jsonrpc.Client
	verify bool
	// maxTx is the node's limit on a transaction's size, where we have set it.
	maxTx int
	// heights has those of the parents of the blocks that were fetched, by id.
	heights *sync.Map
	index   *cometindex.Index
}

// New does not contact the node.
func New(c Config) *Client {
	rpc := jsonrpc.Client{URL: c.URL, HTTP: cmp.Or(c.HTTP, http.DefaultClient)}
	return &Client{rpc: rpc, verify: c.Verify, heights: new(sync.Map), index: cometindex.New(rpc, encoding)}
}

// Close drops the idle connections, and ends the subscription.
func (c *Client) Close() error {
	c.index.Close()
	return c.rpc.Close()
}

// Head implements cluster.Client.
func (c *Client) Head(ctx context.Context) (string, error) {
	var status struct {
		Sync struct {
			Hash   hexBytes `json:"latest_block_hash"`
			Height *uint64  `json:"latest_block_height,string"`
		} `json:"sync_info"`
	}
	if err := c.rpc.Call(ctx, &status, "status"); err != nil {
		return "", err
	}
	switch head := status.Sync; {
	case len(head.Hash) > 0:
		return head.Hash.String(), nil
	case head.Height != nil && *head.Height == 0:
		return root, nil
	}
	return "", errors.New("status names no block")
}

// Block implements cluster.Client.
func (c *Client) Block(ctx context.Context, id string) (cluster.Block, error) {
	b, txs, err := c.Transactions(ctx, id)
	for _, tx := range txs {
		if t, ok := decode(tx, 0); ok {
			b.Tags, b.TagTransactions = append(b.Tags, t.Tag), append(b.TagTransactions, hexBytes(sum(tx)).String())
		}
	}
	return b, err
}

// Transactions returns a block without tags, and its transactions as they are. It
// serves the client of an application with an encoding of its own.
func (c *Client) Transactions(ctx context.Context, id string) (cluster.Block, [][]byte, error) {
	if id == root {
		return cluster.Block{ID: root, Score: new(big.Int)}, nil, nil
	}
	hash, err := hex.DecodeString(id)
	if err != nil {
		return cluster.Block{}, nil, fmt.Errorf("block %q: %w", id, err)
	}
	var answer struct {
		Block *block `json:"block"`
	}
	// This call takes base64, as a plain byte slice is sent, and not hex.
	if err := c.rpc.Call(ctx, &answer, "block_by_hash", hash); err != nil {
		return cluster.Block{}, nil, err
	}
	b := answer.Block
	if b == nil {
		return cluster.Block{}, nil, c.lacks(ctx, id)
	}
	out := cluster.Block{ID: id, Parent: root, Score: new(big.Int).SetUint64(b.Header.Height), Invalid: c.verify && !b.matches(hash)}
	if parent := b.Header.LastBlock.Hash; len(parent) > 0 {
		out.Parent = parent.String()
		c.heights.Store(out.Parent, b.Header.Height-1)
	}
	return out, b.Data.Txs, nil
}

// lacks tells a block that lies below the node's earliest from one that it should have.
func (c *Client) lacks(ctx context.Context, id string) error {
	var status struct {
		Sync struct {
			Earliest uint64 `json:"earliest_block_height,string"`
		} `json:"sync_info"`
	}
	if height, known := c.heights.Load(id); known && c.rpc.Call(ctx, &status, "status") == nil && height.(uint64) < status.Sync.Earliest {
		return fmt.Errorf("%w: its earliest has the height %d", cluster.ErrPruned, status.Sync.Earliest)
	}
	return fmt.Errorf("the node has no block %s", id)
}

// Append sends the transaction btj.TAG=1. An invalid one has a second "=".
func (c *Client) Append(ctx context.Context, a cluster.Append) error {
	tx := tagPrefix + a.Tag + "=1"
	if a.Call.Op == app.Store {
		tx = storeTransaction(a.Tag, a.Call)
	} else if a.Invalid {
		spoil, err := c.spoiler(ctx)
		if err != nil {
			return cluster.Refused(err)
		}
		tx += spoil
	}
	return c.broadcast(ctx, tx)
}

func (c *Client) broadcast(ctx context.Context, tx string) error {
	var check struct {
		Code uint32 `json:"code"`
		Log  string `json:"log"`
	}
	switch err := c.rpc.Call(ctx, &check, "broadcast_tx_sync", []byte(tx)); {
	case errors.Is(err, jsonrpc.ErrNotSent), err != nil && strings.Contains(err.Error(), "Tx too large"):
		return cluster.Refused(err)
	case err != nil:
		return err
	case check.Code != 0:
		return cluster.Refused(fmt.Errorf("CheckTx gave code %d %s", check.Code, check.Log))
	}
	return nil
}

// spoiler returns the ending that makes a transaction invalid. Before 0.38 kvstore
// takes anything, and the only rule left to break is that on size.
func (c *Client) spoiler(ctx context.Context) (string, error) {
	if c.maxTx == 0 {
		return "=1", nil
	}
	if old, err := c.olderThan038(ctx); !old {
		return "=1", err
	}
	return strings.Repeat("1", c.maxTx), nil
}

func (c *Client) olderThan038(ctx context.Context) (bool, error) {
	var status struct {
		Node struct {
			Version string `json:"version"`
		} `json:"node_info"`
	}
	err := c.rpc.Call(ctx, &status, "status")
	return err == nil && semver.Compare("v"+strings.TrimPrefix(status.Node.Version, "v"), "v0.38.0-0") < 0, err
}

// round is the place that a node's consensus has reached.
type round struct {
	height, number int64
	proposer       string
}

func (c *Client) round(ctx context.Context) (round, error) {
	var answer struct {
		State struct {
			Place    string `json:"height/round/step"`
			Proposer struct {
				Address hexBytes `json:"address"`
			} `json:"proposer"`
		} `json:"round_state"`
	}
	if err := c.rpc.Call(ctx, &answer, "consensus_state"); err != nil {
		return round{}, err
	}
	r := round{proposer: answer.State.Proposer.Address.String()}
	_, err := fmt.Sscanf(answer.State.Place, "%d/%d/", &r.height, &r.number)
	return r, err
}
