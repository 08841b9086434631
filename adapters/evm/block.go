package evm

import (
	"bytes"

	"github.com/btjepsen/btjepsen/cluster"
)

// tagPrefix tells our transactions from anyone else's.
const tagPrefix = "btjepsen:"

// block is the answer of eth_getBlockByHash with whole transactions.
type block struct {
	Hash            data      `json:"hash"`
	TotalDifficulty *quantity `json:"totalDifficulty"`
	Transactions    []struct {
		Input data `json:"input"`
	} `json:"transactions"`

	ParentHash       data     `json:"parentHash"`
	Uncles           data     `json:"sha3Uncles"`
	Miner            data     `json:"miner"`
	StateRoot        data     `json:"stateRoot"`
	TransactionsRoot data     `json:"transactionsRoot"`
	ReceiptsRoot     data     `json:"receiptsRoot"`
	LogsBloom        data     `json:"logsBloom"`
	Difficulty       quantity `json:"difficulty"`
	Number           quantity `json:"number"`
	GasLimit         quantity `json:"gasLimit"`
	GasUsed          quantity `json:"gasUsed"`
	Timestamp        quantity `json:"timestamp"`
	ExtraData        data     `json:"extraData"`
	MixHash          data     `json:"mixHash"`
	Nonce            data     `json:"nonce"`

	// Each fork appends to the header.
	BaseFee          *quantity `json:"baseFeePerGas"`
	WithdrawalsRoot  data      `json:"withdrawalsRoot"`
	BlobGasUsed      *quantity `json:"blobGasUsed"`
	ExcessBlobGas    *quantity `json:"excessBlobGas"`
	ParentBeaconRoot data      `json:"parentBeaconBlockRoot"`
	RequestsHash     data      `json:"requestsHash"`
	AccessListHash   data      `json:"blockAccessListHash"`
	SlotNumber       *quantity `json:"slotNumber"`
}

// headerHash recomputes the block's hash, which covers the link to its parent.
func (b *block) headerHash() data {
	var fields [][]byte
	strings := func(values ...data) {
		for _, v := range values {
			if v != nil {
				fields = append(fields, rlpBytes(v))
			}
		}
	}
	numbers := func(values ...*quantity) {
		for _, v := range values {
			if v != nil {
				fields = append(fields, rlpInt(&v.value))
			}
		}
	}
	strings(b.ParentHash, b.Uncles, b.Miner, b.StateRoot, b.TransactionsRoot, b.ReceiptsRoot, b.LogsBloom)
	numbers(&b.Difficulty, &b.Number, &b.GasLimit, &b.GasUsed, &b.Timestamp)
	strings(b.ExtraData, b.MixHash, b.Nonce)
	numbers(b.BaseFee)
	strings(b.WithdrawalsRoot)
	numbers(b.BlobGasUsed, b.ExcessBlobGas)
	strings(b.ParentBeaconRoot, b.RequestsHash, b.AccessListHash)
	numbers(b.SlotNumber)
	return keccak(rlpList(fields...))
}

// convert returns the block that was asked for as id.
func (b *block) convert(id string, cfg Config) cluster.Block {
	out := cluster.Block{ID: id, Score: &b.Number.value}
	if b.Number.value.Sign() > 0 {
		out.Parent = b.ParentHash.String()
	}
	if b.TotalDifficulty != nil && !cfg.ScoreByHeight {
		// After the merge total difficulty stands still, and height takes over.
		out.Score = &b.TotalDifficulty.value
		if b.Difficulty.value.Sign() == 0 {
			out.Score.Add(out.Score, &b.Number.value)
		}
	}
	for _, tx := range b.Transactions {
		if tag, ok := bytes.CutPrefix(tx.Input, []byte(tagPrefix)); ok {
			out.Tags = append(out.Tags, string(tag))
		}
	}
	out.Invalid = b.Hash.String() != id || cfg.VerifyHashes && b.headerHash().String() != id
	return out
}
