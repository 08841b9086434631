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
	if err == nil {
		ids := b.transactionIDs()
		for i, t := range b.transactions {
			addTransaction(&out, ids[i].String(), t)
		}
		out.Invalid = c.verify && (b.id().String() != id || merkleRoot(ids) != b.Root || out.Parent != "" && !b.solved())
	} else if !c.verify {
		err = c.decodeAtNode(ctx, &out)
	}
	if err != nil {
		return cluster.Block{}, fmt.Errorf("block %s: %w", id, err)
	}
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

// decodeAtNode lets the node decode a block whose encoding its chain has extended, as Litecoin has.
func (c *Client) decodeAtNode(ctx context.Context, out *cluster.Block) error {
	var verbose struct {
		Transactions []struct {
			ID      string `json:"txid"`
			Outputs []struct {
				Script struct {
					Hex string `json:"hex"`
				} `json:"scriptPubKey"`
			} `json:"vout"`
		} `json:"tx"`
	}
	if err := c.rpc.Call(ctx, &verbose, "getblock", out.ID, 2); err != nil {
		return fmt.Errorf("%w, and %w", errMalformed, err)
	}
	if len(verbose.Transactions) == 0 {
		return errMalformed // there is always a coinbase
	}
	for _, t := range verbose.Transactions {
		var decoded transaction
		for _, o := range t.Outputs {
			script, _ := hex.DecodeString(o.Script.Hex) // an odd one is not ours
			decoded.outputs = append(decoded.outputs, output{script: script})
		}
		addTransaction(out, t.ID, decoded)
	}
	return nil
}

func addTransaction(out *cluster.Block, id string, t transaction) {
	out.Transactions = append(out.Transactions, id)
	for _, tag := range t.tags() {
		out.Tags, out.TagTransactions = append(out.Tags, tag), append(out.TagTransactions, id)
	}
}
