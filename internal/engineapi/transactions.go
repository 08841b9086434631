package engineapi

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/guests"
	"github.com/btjepsen/btjepsen/internal/mining"
	"github.com/btjepsen/btjepsen/internal/tagprefix"
)

var errIgnored = errors.New("it ignored the update")

// appendInput starts the input of each of the harness's appends, and callInput is in that of each of its calls.
var appendInput, callInput = "0x" + hex.EncodeToString([]byte(tagprefix.Append)), hex.EncodeToString([]byte(tagprefix.Call))

// transactionsOf lists those of each block.
func (c *client) transactionsOf(ctx context.Context, blocks []*block) ([][]*transaction, error) {
	all := make([][]*transaction, len(blocks))
	for i, b := range blocks {
		signed := b.transactions()
		if len(signed) == 0 {
			continue
		}
		var described struct{ Transactions []*transaction }
		if err := call(ctx, c.rpc, &described, "eth_getBlockByHash", b.id, true); err != nil {
			return nil, err
		} else if all[i] = described.Transactions; len(all[i]) != len(signed) {
			return nil, fmt.Errorf("the node lists %d of the %d transactions of block %s", len(all[i]), len(signed), b.id)
		}
		for j, tx := range all[i] {
			tx.From, tx.raw = strings.ToLower(tx.From), signed[j]
		}
	}
	return all, nil
}

// choose returns the signed transactions that each new block is to have.
func (n *Network) choose(ctx context.Context, builder *node, r cluster.Reorg, old [][]*transaction) ([][]string, error) {
	ours, accounts := map[string]bool{}, map[string]bool{}
	var names []string
	for _, at := range n.nodes {
		accounts[at.Account.Address()], names = true, append(names, at.Name)
	}
	for _, tx := range slices.Concat(old...) {
		ours[tx.Hash] = accounts[tx.From] || strings.HasPrefix(tx.Input, appendInput) || strings.Contains(tx.Input, callInput)
	}
	fates, err := mining.Fates(r, ours)
	if err != nil {
		return nil, err
	}
	wanted := make([][]string, len(old))
	for i, block := range old {
		for _, tx := range block {
			switch fates[tx.Hash] {
			case mining.Keep:
				wanted[i] = append(wanted[i], tx.raw)
			case mining.Replace:
				rival, err := builder.rival(ctx, tx, guests.Keys(names))
				if err != nil {
					return nil, err
				}
				wanted[i] = append(wanted[i], rival)
			}
		}
	}
	return wanted, nil
}

func (c *client) rival(ctx context.Context, tx *transaction, keys []*evm.Key) (string, error) {
	at := slices.IndexFunc(keys, func(key *evm.Key) bool { return key.Address() == tx.From })
	if at < 0 {
		return "", fmt.Errorf("btjepsen has no key for %s, which sent %s: sign a rival with the same nonce, and give it under add", tx.From, tx.Hash)
	}
	return evm.New(evm.Config{URL: c.rpc.URL, HTTP: c.rpc.HTTP, Key: keys[at]}).Rival(ctx, tx.Nonce.Uint64())
}

// filler builds the blocks of a new branch.
type filler struct {
	builder *node
	// added are the user's new transactions that are in no block yet, and refusal is why the last did not fit.
	added   []string
	refusal error
}

// fill leaves out what is not valid on the new branch. Each added transaction goes in as early as it can, and so before its rival.
func (f *filler) fill(ctx context.Context, parent *block, next attributes, wanted []string) (b *block, err error) {
	chosen := []string{}
	fits := func(more ...string) (refusal error) {
		longer := append(slices.Clip(chosen), more...)
		built, refusal := f.builder.buildWith(ctx, parent, next, longer)
		if refusal == nil {
			b, chosen = built, longer
		} else if !refused(refusal) {
			err = refusal
		}
		return refusal
	}
	add := func() {
		f.added = slices.DeleteFunc(f.added, func(raw string) bool {
			refusal := fits("0x" + strings.TrimPrefix(raw, "0x"))
			if refusal != nil {
				f.refusal = refusal
			}
			return refusal == nil
		})
	}
	if add(); len(f.added) == 0 && fits(wanted...) == nil {
		return b, err
	}
	for _, raw := range wanted {
		if fits(raw) == nil {
			add()
		}
	}
	if b == nil && err == nil {
		err = fits()
	}
	return b, err
}

// compare says what has become of the transactions that the new branch lacks.
func compare(before, after []*transaction) (change cluster.ChainChange) {
	slot := func(tx *transaction) string { return tx.From + "/" + tx.Nonce.String() }
	now := map[string]string{}
	for _, tx := range after {
		now[slot(tx)] = tx.Hash
	}
	change.Replaced = map[string]string{}
	for _, tx := range before {
		if hash, taken := now[slot(tx)]; !taken {
			change.Dropped = append(change.Dropped, tx.Hash)
		} else if hash != tx.Hash {
			change.Replaced[tx.Hash] = hash
		}
	}
	return change
}
