package cosmos

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/tagprefix"
)

// The SDK's codes for a refusal that is the doing of our settings: too little to
// spend, an unknown account, a bad coin, too little gas, too low a fee.
var ourFault = []uint32{5, 9, 10, 11, 13}

var expectedSequence = regexp.MustCompile(`sequence mismatch, expected (\d+)`)

// account is what the client remembers of its own.
type account struct {
	address, chainID string
	number, sequence uint64
	known            bool
}

// Append implements cluster.Client. It sends one coin from the account to itself,
// with the tag in the memo. An invalid append is signed for another chain.
func (c *Client) Append(ctx context.Context, a cluster.Append) error {
	if a.Coin != "" {
		return c.spend(ctx, a)
	} else if a.Call.Op != "" {
		return c.call(ctx, a)
	}
	return c.pay(ctx, func(own account) transfer {
		tx := c.transfer(own, a.Tag)
		if a.Invalid {
			tx.chainID += "-other"
		}
		return tx
	})
}

// transfer sends one coin from an account to itself.
func (c *Client) transfer(from account, tag string) transfer {
	return transfer{account: from, to: []string{from.address}, amount: coin{"1", c.cfg.Denom}, memo: tagprefix.Append + tag, fee: c.fee, gas: c.cfg.Gas}
}

// withAccount calls do while no other append of this client uses its account.
func (c *Client) withAccount(ctx context.Context, do func(own *account) error) error {
	if c.cfg.Key == nil {
		return cluster.Unable(errors.New("this client has no key"))
	}
	var own *account
	select {
	case own = <-c.account:
		defer func() { c.account <- own }()
	case <-ctx.Done():
		return cluster.Refused(ctx.Err())
	}
	if err := c.lookUp(ctx, own); err != nil {
		return cluster.Refused(err)
	}
	return do(own)
}

// pay sends a transfer from the client's own account.
func (c *Client) pay(ctx context.Context, draft func(own account) transfer) error {
	return c.withAccount(ctx, func(own *account) error {
		return c.sendInTurn(ctx, c.cfg.Key, own, func(from account) (transfer, error) { return draft(from), nil })
	})
}

// sendInTurn finds an account's next sequence number. Only the node knows what its pool holds. It names
// the right number when it refuses a wrong one, and a refused transaction can never take effect.
func (c *Client) sendInTurn(ctx context.Context, key *Key, from *account, draft func(account) (transfer, error)) error {
	for attempt := 1; ; attempt++ {
		tx, err := draft(*from)
		if err == nil {
			err = c.send(ctx, tx.sign(key))
		}
		if err == nil {
			from.sequence++
			return nil
		}
		expected := expectedSequence.FindStringSubmatch(err.Error())
		if expected == nil || !errors.Is(err, cluster.ErrRefused) {
			return err
		}
		from.sequence, _ = strconv.ParseUint(expected[1], 10, 64)
		if attempt > 1 {
			return err
		}
	}
}

func (c *Client) send(ctx context.Context, tx []byte) error {
	var check struct {
		Code      uint32 `json:"code"`
		Codespace string `json:"codespace"`
		Log       string `json:"log"`
	}
	switch err := c.rpc.Call(ctx, &check, "broadcast_tx_sync", tx); {
	case errors.Is(err, jsonrpc.ErrNotSent):
		return cluster.Refused(err)
	case err != nil || check.Code == 0:
		return err
	}
	refusal := fmt.Errorf("CheckTx gave code %d: %s", check.Code, check.Log)
	if check.Codespace == "sdk" && slices.Contains(ourFault, check.Code) {
		return cluster.Unable(refusal)
	}
	return cluster.Refused(refusal)
}

// lookUp asks once for the chain's id and the account's numbers.
func (c *Client) lookUp(ctx context.Context, own *account) error {
	if own.known {
		return nil
	}
	var status struct {
		Node struct {
			Network string `json:"network"`
		} `json:"node_info"`
	}
	if err := c.rpc.Call(ctx, &status, "status"); err != nil {
		return err
	}
	if own.chainID != "" && own.chainID != status.Node.Network {
		return fmt.Errorf("%w: the chain id is set to %q, but the node is on %q", cluster.ErrUnable, own.chainID, status.Node.Network)
	}
	own.chainID = status.Node.Network
	return c.numbers(ctx, own)
}

// numbers fills in an account as the node's chain has it. An unknown one is a cluster.ErrUnable.
func (c *Client) numbers(ctx context.Context, own *account) error {
	answer, err := c.query(ctx, "/cosmos.auth.v1beta1.Query/AccountInfo", text(1, own.address), 0)
	switch {
	case err != nil:
		return err
	case answer.Code != 0 && strings.Contains(answer.Log, "not ready"):
		return errors.New(answer.Log) // there is no first block yet
	case answer.Code != 0:
		return fmt.Errorf("%w: the account %s: %s", cluster.ErrUnable, own.address, answer.Log)
	}
	info := bytesAt(answer.Value, 1)
	own.number, own.sequence, own.known = numberAt(info, 3), numberAt(info, 4), true
	return nil
}
