package evm

import "github.com/btjepsen/btjepsen/internal/base/jsonrpc"

// header has the fields that a block's hash covers.
type header struct {
	ParentHash       data           `json:"parentHash"`
	Uncles           data           `json:"sha3Uncles"`
	Miner            data           `json:"miner"`
	StateRoot        data           `json:"stateRoot"`
	TransactionsRoot data           `json:"transactionsRoot"`
	ReceiptsRoot     data           `json:"receiptsRoot"`
	LogsBloom        data           `json:"logsBloom"`
	Difficulty       jsonrpc.Number `json:"difficulty"`
	Number           jsonrpc.Number `json:"number"`
	GasLimit         jsonrpc.Number `json:"gasLimit"`
	GasUsed          jsonrpc.Number `json:"gasUsed"`
	Timestamp        jsonrpc.Number `json:"timestamp"`
	ExtraData        data           `json:"extraData"`
	MixHash          data           `json:"mixHash"`
	Nonce            data           `json:"nonce"`

	// Each fork appends to the header.
	BaseFee          *jsonrpc.Number `json:"baseFeePerGas"`
	WithdrawalsRoot  data            `json:"withdrawalsRoot"`
	BlobGasUsed      *jsonrpc.Number `json:"blobGasUsed"`
	ExcessBlobGas    *jsonrpc.Number `json:"excessBlobGas"`
	ParentBeaconRoot data            `json:"parentBeaconBlockRoot"`
	RequestsHash     data            `json:"requestsHash"`
	AccessListHash   data            `json:"blockAccessListHash"`
	SlotNumber       *jsonrpc.Number `json:"slotNumber"`
}

// hash recomputes the block's hash, which covers the link to its parent.
func (h *header) hash() data {
	var fields [][]byte
	strings := func(values ...data) {
		for _, v := range values {
			if v != nil {
				fields = append(fields, rlpBytes(v))
			}
		}
	}
	numbers := func(values ...*jsonrpc.Number) {
		for _, v := range values {
			if v != nil {
				fields = append(fields, rlpInt(&v.Int))
			}
		}
	}
	strings(h.ParentHash, h.Uncles, h.Miner, h.StateRoot, h.TransactionsRoot, h.ReceiptsRoot, h.LogsBloom)
	numbers(&h.Difficulty, &h.Number, &h.GasLimit, &h.GasUsed, &h.Timestamp)
	strings(h.ExtraData, h.MixHash, h.Nonce)
	numbers(h.BaseFee)
	strings(h.WithdrawalsRoot)
	numbers(h.BlobGasUsed, h.ExcessBlobGas)
	strings(h.ParentBeaconRoot, h.RequestsHash, h.AccessListHash)
	numbers(h.SlotNumber)
	return keccak(rlpList(fields...))
}
