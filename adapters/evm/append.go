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
	if c.cfg.Key == nil {
		return cluster.Unable(errors.New("this client has no key"))
	}
	var w *wallet
	select {
	case w = <-c.wallet:
		defer func() { c.wallet <- w }()
	case <-ctx.Done():
		return cluster.Refused(ctx.Err())
	}
	raw, err := c.prepare(ctx, w, a)
	if err != nil {
		return cluster.Refused(err)
	}
	err = c.rpc.Call(ctx, nil, "eth_sendRawTransaction", raw.String())
	switch {
	case err == nil:
		w.next++
	case certain(err) && unaffordable(err):
		return cluster.Unable(err)
	case certain(err):
		return cluster.Refused(err)
	}
	return err
}

func (c *Client) prepare(ctx context.Context, w *wallet, a cluster.Append) (data, error) {
	if w.chainID == nil {
		var id jsonrpc.Number
		if err := c.rpc.Call(ctx, &id, "eth_chainId"); err != nil {
			return nil, err
		}
		w.chainID = &id.Int
	}
	var pending jsonrpc.Number
	if err := c.rpc.Call(ctx, &pending, "eth_getTransactionCount", c.cfg.Key.Address(), "pending"); err != nil {
		return nil, err
	}
	price, err := c.price(ctx, w)
	if err != nil {
		return nil, err
	}
	chainID := w.chainID
	if a.Invalid {
		chainID = new(big.Int).Add(chainID, big.NewInt(1))
	}
	return c.cfg.Key.sign(transaction{
		nonce: w.nonce(pending.Uint64()), gas: 50_000, fee: price, value: new(big.Int),
		to: c.cfg.Key.address(), input: []byte(tagPrefix + a.Tag),
	}, chainID), nil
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
