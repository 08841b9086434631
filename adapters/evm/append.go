package evm

import (
	"context"
	"errors"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// gapPatience is how long the node may count fewer transactions than were sent.
// A reorganisation puts them back in the pool within moments, and reusing their
// nonces then would lose appends by our own doing. A crash loses them for good.
const gapPatience = 3 * time.Second

const gasLimit = 50_000

// refusals are answers that a node gives before a transaction enters its pool.
var refusals = []string{
	"invalid sender", "invalid chain id", "nonce too low", "underpriced",
	"insufficient funds", "intrinsic gas too low", "less than block base fee", "exceeds the configured cap",
}

// wallet is what the client remembers of its account.
type wallet struct {
	chainID *big.Int
	// burns says that the chain is known to have a base fee.
	burns    bool
	next     uint64
	gapSince time.Time
}

func (w *wallet) nonce(pending uint64) uint64 {
	switch {
	case pending >= w.next:
	case w.gapSince.IsZero():
		w.gapSince = time.Now()
		return w.next
	case time.Since(w.gapSince) < gapPatience:
		return w.next
	}
	w.next, w.gapSince = pending, time.Time{}
	return pending
}

// Append implements cluster.Client. The transaction goes from the account to
// itself with the tag as its data; an invalid one is signed for another chain.
func (c *Client) Append(ctx context.Context, a cluster.Append) error {
	if a.Coin != "" {
		return c.spend(ctx, a)
	}
	if c.cfg.Key == nil {
		return cluster.Unable(errNoKey)
	}
	return c.pay(ctx, transaction{to: c.cfg.Key.address(), value: new(big.Int), input: []byte(tagPrefix + a.Tag)}, a.Invalid)
}

var errNoKey = errors.New("this client has no key")

// withWallet calls do while no other append of this client runs, with the chain's id and the node's price.
func (c *Client) withWallet(ctx context.Context, do func(*wallet, fee) error) error {
	var w *wallet
	select {
	case w = <-c.wallet:
		defer func() { c.wallet <- w }()
	case <-ctx.Done():
		return cluster.Refused(ctx.Err())
	}
	if w.chainID == nil {
		var id jsonrpc.Number
		if err := c.rpc.Call(ctx, &id, "eth_chainId"); err != nil {
			return cluster.Refused(err)
		}
		w.chainID = &id.Int
	}
	price, err := c.price(ctx, w)
	if err != nil {
		return cluster.Refused(err)
	}
	return do(w, price)
}

// pay sends a transaction from the client's own account.
func (c *Client) pay(ctx context.Context, tx transaction, invalid bool) error {
	return c.withWallet(ctx, func(w *wallet, price fee) error {
		pending, err := c.count(ctx, c.cfg.Key)
		if err != nil {
			return cluster.Refused(err)
		}
		chainID := w.chainID
		if invalid {
			chainID = new(big.Int).Add(chainID, big.NewInt(1))
		}
		tx.nonce, tx.gas, tx.fee = w.nonce(pending), gasLimit, price
		if err = c.send(ctx, c.cfg.Key.sign(tx, chainID)); err == nil {
			w.next++
		}
		return err
	})
}

// count is the account's next nonce, by what the node has in its chain and its pool.
func (c *Client) count(ctx context.Context, account *Key) (uint64, error) {
	var pending jsonrpc.Number
	err := c.rpc.Call(ctx, &pending, "eth_getTransactionCount", account.Address(), "pending")
	return pending.Uint64(), err
}

func (c *Client) send(ctx context.Context, raw data) error {
	err := c.rpc.Call(ctx, nil, "eth_sendRawTransaction", raw.String())
	switch {
	case err == nil || !certain(err):
		return err
	case unaffordable(err):
		return cluster.Unable(err)
	}
	return cluster.Refused(err)
}

// unaffordable reports whether the account, or the fee that we chose, is at fault.
func unaffordable(refusal error) bool {
	text := strings.ToLower(refusal.Error())
	has := func(words string) bool { return strings.Contains(text, words) }
	return has("insufficient funds") || has("base fee") || has("configured cap") || has("underpriced") && !has("replacement")
}

// certain reports whether a failed send can never take effect.
func certain(err error) bool {
	if answer, ok := errors.AsType[*jsonrpc.Error](err); ok {
		text := strings.ToLower(answer.Message)
		return slices.ContainsFunc(refusals, func(r string) bool { return strings.Contains(text, r) })
	}
	return errors.Is(err, jsonrpc.ErrNotSent)
}
