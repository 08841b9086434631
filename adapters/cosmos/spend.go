package cosmos

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"

	"github.com/btjepsen/btjepsen/adapters/internal/purses"
	"github.com/btjepsen/btjepsen/cluster"
)

// purseFees is how many fees a side account is funded with.
const purseFees = 1000

// Coin implements cluster.Spender. A coin is the next sequence number of a side
// account, which the client funds from its own.
func (c *Client) Coin(ctx context.Context) (string, error) {
	var owner string
	if err := c.withAccount(ctx, func(own *account) error {
		owner = own.address[len(own.address)-8:]
		return nil
	}); err != nil {
		return "", err
	}
	return c.purses.Coin(ctx, owner, c.nextSequence, c.fund)
}

func (c *Client) purse(name string) (*Key, account) {
	secret := sha256.Sum256([]byte("btjepsen " + name))
	key := &Key{secp256k1.PrivKeyFromBytes(secret[:])}
	address, _ := key.Address(c.cfg.Prefix) // New has tried the prefix
	return key, account{address: address}
}

func (c *Client) nextSequence(ctx context.Context, name string) (string, error) {
	_, purse := c.purse(name)
	err := c.numbers(ctx, &purse)
	if errors.Is(err, cluster.ErrUnable) {
		return "", purses.ErrEmpty
	}
	return fmt.Sprint(name, " ", purse.number, " ", purse.sequence), err
}

func (c *Client) fund(ctx context.Context, name string) error {
	_, purse := c.purse(name)
	return c.pay(ctx, func(own account) transfer {
		amount := c.coins(c.fees(purseFees))
		if c.fee.amount == "" {
			amount.amount = "1"
		}
		return transfer{account: own, to: []string{purse.address}, amount: amount, fee: c.fee, gas: c.cfg.Gas}
	})
}

func (c *Client) spend(ctx context.Context, a cluster.Append) error {
	var name string
	var number, sequence uint64
	if _, err := fmt.Sscan(a.Coin, &name, &number, &sequence); err != nil {
		return cluster.Unable(fmt.Errorf("%q is no coin of this client's", a.Coin))
	}
	key, purse := c.purse(name)
	return c.withAccount(ctx, func(own *account) error {
		purse.chainID, purse.number, purse.sequence = own.chainID, number, sequence
		tx := c.transfer(purse, a.Tag)
		tx.amount.denom = c.fee.denom // the only one that it has
		return c.send(ctx, tx.sign(key))
	})
}
