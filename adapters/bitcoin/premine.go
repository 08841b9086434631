package bitcoin

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// errHighHash is a node's refusal of a proof of work.
var errHighHash = errors.New("the node refuses its proof of work (high-hash)")

// seal finds a nonce that the node accepts. Whatever its hash function, such as
// Litecoin's scrypt, about every second nonce does at the least difficulty.
func (c *Client) seal(ctx context.Context, b *block) (err error) {
	const tries = 2000
	for range tries {
		for !b.solved() {
			b.Nonce++
		}
		if err = c.submit(ctx, *b); !errors.Is(err, errHighHash) {
			break
		}
		b.Nonce++
	}
	return err
}

func (c *Client) submit(ctx context.Context, blocks ...block) error {
	for _, b := range blocks {
		var refusal string
		switch err := c.rpc.Call(ctx, &refusal, "submitblock", hex.EncodeToString(b.encode())); {
		case err != nil:
			return err
		case refusal == "high-hash":
			return fmt.Errorf("block %s: %w", b.id(), errHighHash)
		case refusal != "" && refusal != "duplicate" && refusal != "inconclusive" && !strings.Contains(refusal, "already have block"):
			return fmt.Errorf("block %s: %s", b.id(), refusal)
		}
	}
	return nil
}

// premine builds the start of a chain on the given genesis: a coinbase, the
// blocks that let it mature, and a last block that splits it into coins.
//
// Only the last block is dated now. A node with an old head counts itself as
// still syncing and announces nothing, so each can be handed the blocks without
// a race against its peers.
func premine(genesis header, now time.Time, seal func(*block) error) ([]block, []coin, error) {
	var blocks []block
	var coins []coin
	parent := genesis.id()
	for height := 1; height <= maturity+1; height++ {
		b := block{
			header:       header{Version: 0x20000000, Parent: parent, Bits: genesis.Bits},
			transactions: []transaction{coinbase(height)},
		}
		b.Time = uint32(now.Add(-72*time.Hour).Unix()) + uint32(height)
		if height > maturity {
			var split transaction
			split, coins = splitCoinbase(blocks[0].transactions[0])
			b.transactions = append(b.transactions, split)
			b.Time = uint32(now.Unix())
		}
		b.Root = b.merkleRoot()
		if err := seal(&b); err != nil {
			return nil, nil, err
		}
		blocks, parent = append(blocks, b), b.id()
	}
	return blocks, coins, nil
}

// coinbase starts its script with the height, which is below 128 here, in the
// shortest form (BIP 34).
func coinbase(height int) transaction {
	script := []byte{1, byte(height)}
	if height <= 16 {
		script = []byte{0x50 + byte(height), 0}
	}
	return transaction{
		version: 1,
		inputs:  []input{{outpoint{index: math.MaxUint32}, script, math.MaxUint32}},
		outputs: []output{{firstSubsidy, anyoneCanSpend}},
	}
}

func splitCoinbase(from transaction) (transaction, []coin) {
	const each = (firstSubsidy - accountCount*accountFunds) / coinCount
	split := transaction{
		version: 1,
		inputs:  []input{{outpoint{from.id(), 0}, rightUnlock, math.MaxUint32}},
		outputs: slices.Repeat([]output{{each, anyoneCanSpend}}, coinCount),
	}
	for _, a := range accounts() {
		split.outputs = append(split.outputs, output{accountFunds, payToKeyHash(a.keyHash())})
	}
	id, coins := split.id(), make([]coin, coinCount)
	for i := range coins {
		coins[i] = coin{at: outpoint{id, uint32(i)}, value: each}
	}
	return split, coins
}
