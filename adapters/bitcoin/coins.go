package bitcoin

import (
	"bytes"
	"math"
	"slices"
	"sync"
	"time"
)

const (
	opReturn = 0x6a
	// tagPrefix tells our outputs from other uses of OP_RETURN.
	tagPrefix = "btj:"
	fee       = 5000
	// A coinbase can be spent this many blocks later.
	maturity     = 100
	firstSubsidy = 50 * 100_000_000
	// coinCount is large enough that a coin's change is mined before its next turn.
	coinCount = 2000
	// A coin that is refused this often in a row came from a lost transaction.
	maxRefusals = 3
)

var (
	// anyoneCanSpend pays to the hash of the script OP_TRUE, so that no wallet is needed.
	anyoneCanSpend = []byte("\xa9\x14\xda\x17\x45\xe9\xb5\x49\xbd\x0b\xfa\x1a\x56\x99\x71\xc7\x7e\xba\x30\xcd\x5a\x4b\x87")
	rightUnlock    = []byte{0x01, 0x51}
	wrongUnlock    = []byte{0x01, 0x52}
)

type coin struct {
	at       outpoint
	value    uint64
	refusals int
}

// spend makes a transaction that carries a tag, and returns its change.
func (c coin) spend(tag string, unlock []byte) (transaction, coin) {
	data := tagPrefix + tag
	t := transaction{
		version: 1,
		inputs:  []input{{c.at, unlock, math.MaxUint32}},
		outputs: []output{{c.value - fee, anyoneCanSpend}, {0, appendScript([]byte{opReturn}, []byte(data))}},
	}
	return t, coin{at: outpoint{t.id(), 0}, value: c.value - fee}
}

func (b block) tags() []string {
	var tags []string
	for _, t := range b.transactions {
		for _, o := range t.outputs {
			if len(o.script) < 2 || o.script[0] != opReturn || int(o.script[1]) != len(o.script)-2 {
				continue
			}
			if tag, ok := bytes.CutPrefix(o.script[2:], []byte(tagPrefix)); ok {
				tags = append(tags, string(tag))
			}
		}
	}
	return tags
}

// purse is one node's queue of coins. Nodes share none, so that appends on two
// sides of a partition never conflict.
type purse struct {
	mu    sync.Mutex
	coins []coin
}

func (p *purse) take() (coin, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.coins) == 0 {
		return coin{}, false
	}
	c := p.coins[0]
	p.coins = p.coins[1:]
	return c, true
}

func (p *purse) put(c coin) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.refusals < maxRefusals && c.value > 2*fee {
		p.coins = append(p.coins, c)
	}
}

// premine builds the start of a chain on the given genesis: a coinbase, the
// blocks that let it mature, and a last block that splits it into coins.
//
// Only the last block is dated now. A node with an old head counts itself as
// still syncing and announces nothing, so each can be handed the blocks without
// a race against its peers.
func premine(genesis header, now time.Time) ([]block, []coin) {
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
		for !b.solved() {
			b.Nonce++
		}
		blocks, parent = append(blocks, b), b.id()
	}
	return blocks, coins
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
	const each = firstSubsidy / coinCount
	split := transaction{
		version: 1,
		inputs:  []input{{outpoint{from.id(), 0}, rightUnlock, math.MaxUint32}},
		outputs: slices.Repeat([]output{{each, anyoneCanSpend}}, coinCount),
	}
	id, coins := split.id(), make([]coin, coinCount)
	for i := range coins {
		coins[i] = coin{at: outpoint{id, uint32(i)}, value: each}
	}
	return split, coins
}
