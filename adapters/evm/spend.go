package evm

import (
	"context"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/btjepsen/btjepsen/adapters/internal/purses"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/tagprefix"
)

// Coin implements cluster.Spender. A coin is the next nonce of a side account,
// which the client funds with a thousandth of its own balance.
func (c *Client) Coin(ctx context.Context) (string, error) {
	if c.cfg.Key == nil {
		return "", cluster.Unable(errNoKey)
	}
	return c.purses.Coin(ctx, c.cfg.Key.Address()[:10], c.nextNonce, c.fund)
}

func (c *Client) balance(ctx context.Context, account *Key) (*big.Int, error) {
	var balance jsonrpc.Number
	err := c.rpc.Call(ctx, &balance, "eth_getBalance", account.Address(), "latest")
	return &balance.Int, err
}

func (c *Client) nextNonce(ctx context.Context, purse string) (string, error) {
	switch balance, err := c.balance(ctx, DeriveKey(purse)); {
	case err != nil:
		return "", err
	case balance.Sign() == 0:
		return "", purses.ErrEmpty
	}
	nonce, err := c.count(ctx, DeriveKey(purse))
	return fmt.Sprint(purse, "/", nonce), err
}

func (c *Client) fund(ctx context.Context, purse string) error {
	balance, err := c.balance(ctx, c.cfg.Key)
	if err != nil {
		return err
	}
	return c.pay(ctx, transaction{to: DeriveKey(purse).address(), value: balance.Div(balance, big.NewInt(1000))}, false)
}

func (c *Client) spend(ctx context.Context, a cluster.Append) error {
	purse, number, _ := strings.Cut(a.Coin, "/")
	nonce, err := strconv.ParseUint(number, 10, 64)
	if err != nil {
		return cluster.Unable(fmt.Errorf("%q is no coin of this client's", a.Coin))
	}
	key := DeriveKey(purse)
	return c.withWallet(ctx, func(w *wallet, price fee) error {
		return c.send(ctx, key.sign(transaction{
			nonce: nonce, gas: gasLimit, fee: price, to: key.address(), value: new(big.Int), input: []byte(tagprefix.Append + a.Tag),
		}, w.chainID))
	})
}
