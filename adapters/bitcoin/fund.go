package bitcoin

import (
	"bytes"
	"context"
	"encoding/hex"
	"math"
	"math/big"
	"slices"
	"sync"

	"github.com/cosmos/btcutil/base58"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/mining"
)

const decimals = 8

// faucet holds the rewards of the first blocks, and the change of its payments.
type faucet struct {
	mu    sync.Mutex
	coins []faucetCoin
}

type faucetCoin struct {
	coin
	// from is the least height of a chain whose next block may spend it.
	from int
}

func (f *faucet) fill(premine []block) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, b := range premine[1:] {
		f.coins = append(f.coins, faucetCoin{coin{at: outpoint{b.transactions[0].id(), 0}, value: firstSubsidy}, i + 1 + maturity})
	}
}

// recover takes back what the rivals of its payments have paid to it.
func (f *faucet) recover(transactions []transaction) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, t := range transactions {
		back := faucetCoin{coin: coin{at: outpoint{t.id(), 0}}}
		if len(t.outputs) == 1 && bytes.Equal(t.outputs[0].script, anyoneCanSpend) && !slices.ContainsFunc(f.coins, func(c faucetCoin) bool { return c.at == back.at }) {
			back.value = t.outputs[0].value
			f.coins = append(f.coins, back)
		}
	}
}

// Fund implements cluster.Funder.
func (n *Network) Fund(ctx context.Context, node, address string, amount *big.Rat) (string, error) {
	c, f := n.members[node].Client, &n.faucet
	units, err := mining.Units(amount, decimals)
	if err != nil {
		return "", err
	}
	script, err := c.scriptOf(ctx, address)
	if err != nil {
		return "", err
	}
	var height int
	if err := c.rpc.Call(ctx, &height, "getblockcount"); err != nil {
		return "", cluster.Refused(err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	t := transaction{version: 1}
	var have uint64
	enough := func() bool { return units.IsInt64() && have >= units.Uint64()+fee*uint64(len(t.inputs)+1) }
	// The rewards come first, since change would tie a payment to the fate of an earlier one.
	for _, spent := range f.coins {
		if !enough() && spent.from <= height && !c.dropped.has(spent.at.tx.String()) && c.unspent(ctx, spent.at) {
			t.inputs, have = append(t.inputs, input{spent.at, rightUnlock, math.MaxUint32}), have+spent.value
		}
	}
	if !enough() {
		return "", mining.Refusef("btjepsen can pay less than %s coins at %s now; each of the next blocks up to height %d frees 50 more",
			big.NewRat(int64(have), 100_000_000).FloatString(2), node, len(n.premine)+maturity-1)
	}
	change := have - units.Uint64() - fee*uint64(len(t.inputs))
	t.outputs = []output{{units.Uint64(), script}, {change, anyoneCanSpend}}
	if err := c.send(ctx, t); err != nil {
		return "", err
	}
	f.coins = slices.DeleteFunc(f.coins, func(c faucetCoin) bool { return t.conflicts(transaction{inputs: []input{{spends: c.at}}}) })
	f.coins = append(f.coins, faucetCoin{coin: coin{at: outpoint{t.id(), 1}, value: change}})
	return t.id().String(), nil
}

// unspent is false for change that the node has not heard of, or that a reorganisation has undone.
func (c *Client) unspent(ctx context.Context, at outpoint) bool {
	var out *struct{}
	return c.rpc.Call(ctx, &out, "gettxout", at.tx.String(), at.index, true) == nil && out != nil
}

// scriptOf lets the node decode an address, since each chain spells them in its own way.
func (c *Client) scriptOf(ctx context.Context, address string) ([]byte, error) {
	var a struct {
		Valid          bool   `json:"isvalid"`
		Script         string `json:"scriptPubKey"`
		IsScript       bool   `json:"isscript"`
		WitnessVersion byte   `json:"witness_version"`
		WitnessProgram string `json:"witness_program"`
	}
	if err := c.rpc.Call(ctx, &a, "validateaddress", address); err != nil {
		return nil, cluster.Refused(err)
	}
	hash, _, err := base58.CheckDecode(address)
	switch {
	case a.Valid && a.Script != "":
		return hex.DecodeString(a.Script)
	case a.Valid && a.WitnessProgram != "":
		program, err := hex.DecodeString(a.WitnessProgram)
		if a.WitnessVersion > 0 {
			a.WitnessVersion += 0x50 // OP_1 and on
		}
		return appendScript([]byte{a.WitnessVersion}, program), err
	case !a.Valid || err != nil:
		return nil, mining.Refusef("%.100q is no address on this chain", address)
	case a.IsScript:
		return payToScriptHash(hash), nil
	}
	return payToKeyHash(hash), nil
}
