package evm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	addressSize = 20
	// transferGas pays for a transaction that runs no code.
	transferGas = 21_000
)

// Call is a transaction from the client's account.
type Call struct {
	// To is an address. Without one the call makes a contract of Input.
	To string
	// Value is in wei, and may be nil.
	Value *big.Int
	Input []byte
}

// Send signs and submits a call, with the nonce, gas and fee that the node suggests, and returns
// its hash. An error that wraps cluster.ErrRefused says that the node has not taken it.
func (c *Client) Send(ctx context.Context, call Call) (hash string, err error) {
	tx := transaction{value: cmp.Or(call.Value, new(big.Int)), input: call.Input}
	if err := (*data)(&tx.to).UnmarshalText([]byte(call.To)); err != nil || call.To != "" && len(tx.to) != addressSize {
		return "", cluster.Refused(fmt.Errorf("%q is no address: want 0x and 40 hexadecimal digits", call.To))
	} else if c.cfg.Key == nil {
		return "", cluster.Unable(errNoKey)
	}
	err = c.withWallet(ctx, func(w *wallet, price fee) (err error) {
		if tx.gas, err = c.estimate(ctx, tx); err == nil {
			// The call may meet another state, such as a contract that is still pending.
			tx.gas = 2*tx.gas + 2*gasLimit
			tx.nonce, err = c.count(ctx, c.cfg.Key)
		}
		if err != nil {
			return cluster.Refused(err)
		}
		tx.fee = price
		raw := c.cfg.Key.sign(tx, w.chainID)
		err = c.send(ctx, raw)
		if jsonrpc.IsAnswer(err) && !errors.Is(err, cluster.ErrRefused) {
			return cluster.Refused(err)
		} else if err != nil {
			return err
		}
		hash = keccak(raw).String()
		c.awaitCount(ctx, tx.nonce+1)
		return nil
	})
	return hash, err
}

func (c *Client) estimate(ctx context.Context, tx transaction) (uint64, error) {
	call := struct {
		From  string `json:"from"`
		To    string `json:"to,omitempty"`
		Value string `json:"value"`
		Input string `json:"data"`
	}{From: c.cfg.Key.Address(), Value: fmt.Sprintf("%#x", tx.value), Input: data(tx.input).String()}
	if len(tx.to) > 0 {
		call.To = data(tx.to).String()
	}
	var gas jsonrpc.Number
	err := c.rpc.Call(ctx, &gas, "eth_estimateGas", call)
	return gas.Uint64(), err
}

// awaitCount keeps the next call from taking the same nonce, since a node counts a transaction only a moment after it has taken it.
func (c *Client) awaitCount(ctx context.Context, want uint64) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for {
		if count, err := c.count(ctx, c.cfg.Key); err != nil || count >= want || !clock.Sleep(ctx, 2*time.Millisecond) {
			return
		}
	}
}

// Rival signs a transaction that takes a nonce of the client's account and pays nobody. It is
// returned in hexadecimal, and not sent.
func (c *Client) Rival(ctx context.Context, nonce uint64) (raw string, err error) {
	if c.cfg.Key == nil {
		return "", cluster.Unable(errNoKey)
	}
	err = c.withWallet(ctx, func(w *wallet, price fee) error {
		// It may stand in an old block, whose base fee was far higher.
		price.most = new(big.Int).Lsh(price.most, 16)
		raw = c.cfg.Key.sign(transaction{nonce: nonce, gas: transferGas, fee: price, to: c.cfg.Key.address(), value: new(big.Int)}, w.chainID).String()
		return nil
	})
	return raw, err
}

// Pending implements cluster.PoolReader.
func (c *Client) Pending(ctx context.Context, hash string) (bool, error) {
	var tx *struct {
		BlockHash *string `json:"blockHash"`
	}
	err := c.rpc.Call(ctx, &tx, "eth_getTransactionByHash", hash)
	return tx != nil && tx.BlockHash == nil, err
}
