package refnode

import (
	"cmp"
	"crypto/rand"
	"maps"
	"slices"

	"github.com/btjepsen/btjepsen/blocktree"
)

const blockFile = "blocks.jsonl"

// A record is the first line of a store, or one block that the node received.
type record struct {
	Epoch string           `json:"epoch,omitempty"`
	Block *blocktree.Block `json:"block,omitempty"`
}

// A cursor is a place in a node's list of events or of updates.
type cursor struct {
	// Epoch names the store, so that a reader starts over after a wipe.
	Epoch string `json:"epoch,omitempty"`
	Index int    `json:"index,omitempty"`
}

type event struct {
	Kind string `json:"kind"`
	ID   string `json:"id"`
}

// A replica is a node's copy of the BlockTree. All but its pool follows from
// the stored blocks and their order, so a restart rebuilds the same events.
type replica struct {
	n       *node
	journal journal[record]
	epoch   string

	tree *blocktree.Tree
	// received has the orphans too, which wait under the id of their parent.
	received map[string]blocktree.Block
	orphans  map[string][]blocktree.Block
	// updates lists the blocks in the order that they entered the tree.
	updates []string
	events  []event

	// tip ends the selected chain, and head the chain that reads return. They
	// differ while GHOST selects a chain that scores less than one already
	// shown: returning that would break Local monotonic read.
	tip, head string
	// Every transaction known is either committed up to tip, or in the pool. There it
	// is true if a stored block has it, and so outlives a restart.
	committed, pool map[string]bool
	// spent has the coins that are spent up to tip.
	spent map[string]bool
}

func newReplica(n *node) *replica {
	return &replica{
		tree: blocktree.New(genesis, blocktree.Rules{
			Valid:  func(b blocktree.Block) bool { return validBlock(b, n.seams.validTx) },
			Score:  blocktree.Weight,
			Select: selections[n.Select],
		}),
		received: map[string]blocktree.Block{genesis.ID: genesis},
		orphans:  map[string][]blocktree.Block{},
		tip:      genesis.ID, head: genesis.ID,
		committed: map[string]bool{}, pool: map[string]bool{}, spent: map[string]bool{},
	}
}

func openReplica(n *node) (*replica, error) {
	r, store := cmp.Or(n.cache.replica, newReplica(n)), journal[record]{n: n, name: blockFile}
	records, resumed, err := store.load(r.journal.text)
	if err != nil {
		return nil, err
	}
	if !resumed {
		r = newReplica(n)
		*n.cache = Cache{replica: r}
	}
	maps.DeleteFunc(r.pool, func(_ string, stored bool) bool { return !stored })
	r.n, r.journal = n, store
	n.replica = r // the seams look at it during the replay
	for _, record := range n.seams.recall(records) {
		if record.Block == nil {
			r.epoch = record.Epoch
		} else {
			r.apply(*record.Block)
		}
	}
	if r.epoch == "" {
		r.epoch = rand.Text()[:8]
		err = r.journal.write(record{Epoch: r.epoch})
	}
	return r, err
}

func (r *replica) has(id string) bool {
	_, ok := r.received[id]
	return ok
}

// store takes in a valid block that is new to the node.
func (r *replica) store(b blocktree.Block) error {
	if err := r.journal.write(record{Block: &b}); err != nil {
		return err
	}
	before := r.tip
	r.apply(b)
	if dropped, added := r.tree.Route(before, r.tip); len(dropped) > 0 {
		r.n.seams.switched(dropped, added)
		r.n.log.Printf("switched from %s to %s, dropping %d blocks", before, r.tip, len(dropped))
	}
	return nil
}

func (r *replica) apply(b blocktree.Block) {
	if b.Origin == r.n.name() && r.n.seams.sends(b) {
		r.events = append(r.events, event{"send", b.ID})
	}
	// The paper's LRC has a sender receive its own message.
	r.events = append(r.events, event{"receive", b.ID})
	r.received[b.ID] = b
	if _, ok := r.tree.Block(b.Parent); !ok {
		r.orphans[b.Parent] = append(r.orphans[b.Parent], b)
		return
	}
	for queue := []blocktree.Block{b}; len(queue) > 0; queue = queue[1:] {
		next := queue[0]
		if !r.n.seams.updates(next) || r.tree.Update(next) != nil {
			continue
		}
		r.events = append(r.events, event{"update", next.ID})
		r.updates = append(r.updates, next.ID)
		// Pooling every block's transactions lets any miner rescue those of a lost branch.
		for _, tx := range next.Payload {
			r.offer(tx, true)
		}
		queue = append(queue, r.orphans[next.ID]...)
		delete(r.orphans, next.ID)
	}
	r.moveTo(r.n.seams.choose(r.tree.Head().ID))
}

func (r *replica) moveTo(tip string) {
	dropped, added := r.tree.Route(r.tip, tip)
	for _, b := range dropped {
		for _, tx := range b.Payload {
			delete(r.committed, tx)
			delete(r.spent, coinOf(tx))
			r.pool[tx] = true
		}
	}
	for _, b := range added {
		for _, tx := range b.Payload {
			delete(r.pool, tx)
			r.committed[tx], r.spent[coinOf(tx)] = true, true
		}
	}
	r.tip = tip
	if r.tree.Score(tip) >= r.tree.Score(r.head) {
		r.head = tip
	}
}

func (r *replica) offer(tx string, stored bool) {
	if !r.committed[tx] {
		r.pool[tx] = r.pool[tx] || stored
	}
}

// pending returns what a block on tip may hold. The loser of a pair stays in the
// pool, for a branch on which its coin is unspent. Nodes differ in which of two they prefer.
func (r *replica) pending() []string {
	txs := slices.Sorted(maps.Keys(r.pool))
	taken := map[string]string{}
	for _, tx := range txs {
		if coin := r.n.seams.coin(tx); coin != "" && !r.spent[coin] && (taken[coin] == "" || r.n.Self%2 == 1) {
			taken[coin] = tx
		}
	}
	return slices.DeleteFunc(txs, func(tx string) bool { return r.n.seams.coin(tx) != "" && taken[coinOf(tx)] != tx })
}

// page returns at most limit items from a cursor on, and the cursor of the first.
func page[T any](r *replica, items []T, from cursor, limit int) ([]T, cursor) {
	if from.Epoch != r.epoch || from.Index < 0 || from.Index > len(items) {
		from = cursor{Epoch: r.epoch}
	}
	return items[from.Index:min(from.Index+limit, len(items))], from
}
