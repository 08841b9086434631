package evm

import (
	"context"
	"fmt"
	"math/big"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// fee is what a transaction offers for each unit of gas.
type fee struct {
	most *big.Int
	// tip is the producer's part under EIP-1559. Nil makes a legacy transaction.
	tip *big.Int
}

// price asks the node. It offers no more tip than the node suggests, since nodes
// take their suggestions from the last blocks, and would bid against our own appends.
func (c *Client) price(ctx context.Context, w *wallet) (fee, error) {
	var suggested, tip jsonrpc.Number
	if err := c.rpc.Call(ctx, &suggested, "eth_gasPrice"); jsonrpc.HasCode(err, jsonrpc.CodeUnknownMethod) {
		return fee{}, fmt.Errorf("%w: %w", cluster.ErrUnable, err)
	} else if err != nil {
		return fee{}, err
	}
	if !w.burns {
		var head struct {
			BaseFee *jsonrpc.Number `json:"baseFeePerGas"`
		}
		if err := c.rpc.Call(ctx, &head, "eth_getBlockByNumber", "latest", false); err != nil {
			return fee{}, err
		}
		if w.burns = head.BaseFee != nil; !w.burns {
			return fee{most: &suggested.Int}, nil
		}
	}
	err := c.rpc.Call(ctx, &tip, "eth_maxPriorityFeePerGas")
	if jsonrpc.HasCode(err, jsonrpc.CodeUnknownMethod) {
		return fee{most: &suggested.Int}, nil
	}
	// The base fee may double before the transaction's turn comes.
	most := new(big.Int).Lsh(&suggested.Int, 1)
	return fee{most: most.Add(most, &tip.Int), tip: &tip.Int}, err
}
