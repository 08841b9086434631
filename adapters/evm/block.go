package evm

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"math/big"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/tagprefix"
)

// block is as much of an answer of eth_getBlockByHash as every run needs. Chains
// write the other fields in all sorts of ways.
type block struct {
	Hash            data            `json:"hash"`
	ParentHash      data            `json:"parentHash"`
	Number          jsonrpc.Number  `json:"number"`
	Difficulty      jsonrpc.Number  `json:"difficulty"`
	TotalDifficulty json.RawMessage `json:"totalDifficulty"`
	Transactions    []struct {
		Hash  json.RawMessage `json:"hash"`
		Input json.RawMessage `json:"input"`
	} `json:"transactions"`
}

// convert returns the block that was asked for as id.
func (b *block) convert(id string, cfg Config) cluster.Block {
	out := cluster.Block{ID: id, Score: &b.Number.Int, Invalid: b.Hash.String() != id}
	if b.Number.Sign() > 0 {
		out.Parent = b.ParentHash.String()
	}
	if !cfg.ScoreByHeight {
		out.Score, out.ByWork = b.statedScore(), true
		if b.Difficulty.Sign() > 0 {
			out.Work = &b.Difficulty.Int
		}
	}
	for _, tx := range b.Transactions {
		hash := strings.Trim(string(tx.Hash), `"`)
		if hash != "" {
			out.Transactions = append(out.Transactions, hash)
		}
		input, _ := hex.DecodeString(strings.TrimPrefix(strings.Trim(string(tx.Input), `"`), "0x")) // an odd one is not ours
		tag, ok := bytes.CutPrefix(input, []byte(tagprefix.Append))
		if !ok {
			_, tag, ok = bytes.Cut(input, []byte(tagprefix.Call))
		}
		if ok {
			out.Tags, out.TagTransactions = append(out.Tags, string(tag)), append(out.TagTransactions, hash)
		}
	}
	return out
}

// statedScore is the total difficulty if this node tells it, and else the height.
func (b *block) statedScore() *big.Int {
	var total jsonrpc.Number
	if json.Unmarshal(b.TotalDifficulty, &total) != nil || total.Sign() == 0 {
		return &b.Number.Int
	}
	// After the merge total difficulty stands still, and height takes over.
	if b.Difficulty.Sign() == 0 {
		total.Add(&total.Int, &b.Number.Int)
	}
	return &total.Int
}
