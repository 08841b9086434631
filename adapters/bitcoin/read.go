package bitcoin

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Block implements cluster.Client.
func (c *Client) Block(ctx context.Context, id string) (cluster.Block, error) {
	h, raw, err := c.fetch(ctx, id)
	if answer, ok := errors.AsType[*jsonrpc.Error](err); ok && strings.Contains(answer.Message, "pruned data") {
		return cluster.Block{}, fmt.Errorf("%w: %w", cluster.ErrPruned, err)
	} else if err != nil {
		return cluster.Block{}, err
	}
	out := cluster.Block{ID: id, Work: h.work()}
	if h.Parent != (hash{}) {
		out.Parent = h.Parent.String()
	}
	if c.headersOnly {
		return out, nil
	}
	b, err := decodeBlock(raw)
	for _, t := range b.transactions {
		out.Transactions = append(out.Transactions, t.id().String())
	}
	if err != nil && !c.verify {
		b, err = c.outputs(ctx, id)
	}
	if err != nil {
		return cluster.Block{}, fmt.Errorf("block %s: %w", id, err)
	}
	out.Tags = b.tags()
	out.Invalid = c.verify && (b.id().String() != id || b.merkleRoot() != b.Root || out.Parent != "" && !b.solved())
	return out, nil
}

// fetch asks for the raw form, the only one that btcd gives of an abandoned block.
func (c *Client) fetch(ctx context.Context, id string) (header, []byte, error) {
	var text string
	var err error
	if c.headersOnly {
		err = c.rpc.Call(ctx, &text, "getblockheader", id, false)
	} else {
		err = c.rpc.Call(ctx, &text, "getblock", id, 0)
	}
	if err != nil {
		return header{}, nil, err
	}
	var h header
	raw, err := hex.DecodeString(text)
	if err == nil {
		h, err = decodeHeader(raw)
	}
	if err != nil {
		return header{}, nil, fmt.Errorf("block %s: %w", id, err)
	}
	return h, raw, nil
}

// outputs lets the node decode a block whose encoding its chain has extended, as
// Litecoin has. The result holds the scripts of the outputs, and nothing else.
func (c *Client) outputs(ctx context.Context, id string) (block, error) {
	var verbose struct {
		Transactions []struct {
			Outputs []struct {
				Script struct {
					Hex string `json:"hex"`
				} `json:"scriptPubKey"`
			} `json:"vout"`
		} `json:"tx"`
	}
	if err := c.rpc.Call(ctx, &verbose, "getblock", id, 2); err != nil {
		return block{}, fmt.Errorf("%w, and %w", errMalformed, err)
	}
	if len(verbose.Transactions) == 0 {
		return block{}, errMalformed // there is always a coinbase
	}
	var all transaction
	for _, t := range verbose.Transactions {
		for _, o := range t.Outputs {
			script, _ := hex.DecodeString(o.Script.Hex) // an odd one is not ours
			all.outputs = append(all.outputs, output{script: script})
		}
	}
	return block{transactions: []transaction{all}}, nil
}
