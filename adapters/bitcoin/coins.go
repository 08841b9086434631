package bitcoin

import (
	"bytes"
	"math"
	"sync"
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
	// keptBack is how many of its coins a client does not give up for double spends.
	keptBack = 50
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

func (t transaction) tags() []string {
	var tags []string
	for _, o := range t.outputs {
		if len(o.script) < 2 || o.script[0] != opReturn || int(o.script[1]) != len(o.script)-2 {
			continue
		}
		if tag, ok := bytes.CutPrefix(o.script[2:], []byte(tagPrefix)); ok {
			tags = append(tags, string(tag))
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

// take leaves at least keep coins.
func (p *purse) take(keep int) (coin, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.coins) <= keep {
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
