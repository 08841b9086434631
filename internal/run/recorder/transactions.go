package recorder

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// IndexTransactions keeps the ids of all transactions from now on, which an ordinary run has no use for.
func (r *Recorder) IndexTransactions() {
	r.byTransaction, r.transactions = map[string][]*Block{}, map[*Block][]string{}
}

// index needs the lock.
func (r *Recorder) index(b *Block, transactions []string) {
	if r.byTransaction == nil {
		return
	}
	r.transactions[b] = transactions
	for _, id := range transactions {
		id = strings.ToLower(id)
		r.byTransaction[id] = append(r.byTransaction[id], b)
	}
}

// Transactions lists the ids of those in a block.
func (r *Recorder) Transactions(b *Block) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.transactions[b]
}

// Holding returns the block of a chain that holds a transaction, or nil, and the blocks off that chain that hold it.
func (r *Recorder) Holding(head *Block, transaction string) (on *Block, off []*Block) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, b := range r.byTransaction[strings.ToLower(transaction)] {
		if head.Extends(b) {
			on = b
		} else if head.Conflicts(b) {
			off = append(off, b)
		}
	}
	return on, off
}

// Conflicting lists the recorded blocks that conflict with a chain, by height.
func (r *Recorder) Conflicting(head *Block) []*Block {
	r.mu.Lock()
	defer r.mu.Unlock()
	off := slices.DeleteFunc(slices.Collect(maps.Values(r.blocks)), func(b *Block) bool { return !head.Conflicts(b) })
	slices.SortFunc(off, func(a, b *Block) int { return cmp.Or(a.Height-b.Height, strings.Compare(a.ID, b.ID)) })
	return off
}
