package evm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/tagprefix"
)

// gapPatience is how long the node may count fewer transactions than were sent.
// A reorganisation puts them back in the pool within moments, and reusing their
// nonces then would lose appends by our own doing. A crash loses them for good.
const gapPatience = 3 * time.Second

const gasLimit = 50_000

// These are the words of geth, Erigon, Besu and Nethermind for a transaction that they do not take.
var (
	// flawed is one that no state of the chain makes acceptable. One that is refused for its nonce, price or
	// balance may still take effect: geth v1.15.0 keeps it, and tries again every minute.
	flawed = regexp.MustCompile(`(?i)invalid sender|invalid chain id|wrong chainid|intrinsic gas|exceeds the configured cap|fee cap exceeded`)
	// unaffordable is the fault of our account, or of the fee or gas that we chose.
	unaffordable = regexp.MustCompile(`(?i)insufficient ?funds|exceeds account balance|underpriced|gas price below|base fee|feetoolow|intrinsic gas|configured cap|fee cap exceeded`)
)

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
	} else if a.Call.Op != "" {
		return c.call(ctx, a)
	}
	return c.pay(ctx, transaction{to: c.cfg.Key.address(), value: new(big.Int), input: []byte(tagprefix.Append + a.Tag)}, a.Invalid)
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
		tx.nonce, tx.gas, tx.fee = w.nonce(pending), cmp.Or(tx.gas, gasLimit), price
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
	if errors.Is(err, jsonrpc.ErrNotSent) {
		return cluster.Refused(err)
	}
	answer, answered := errors.AsType[*jsonrpc.Error](err)
	if !answered {
		return err
	}
	// A replacement is underpriced only beside its rival.
	if unaffordable.MatchString(answer.Message) && !strings.Contains(strings.ToLower(answer.Message), "replacement") {
		err = fmt.Errorf("%w: %w", cluster.ErrUnable, err)
	}
	if flawed.MatchString(answer.Message) {
		return cluster.Refused(err)
	}
	return err
}
