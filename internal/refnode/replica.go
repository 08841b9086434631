package refnode

import (
	"cmp"
	"crypto/rand"
	"maps"
	"slices"

	"github.com/btjepsen/btjepsen/blocktree"
)

// BlockFile is the journal of the blocks that a node has received.
const BlockFile = "blocks.jsonl"

// A Record is the first line of a store, or one block that the node received.
type Record struct {
	Version string           `json:"v,omitempty"`
	Epoch   string           `json:"epoch,omitempty"`
	Block   *blocktree.Block `json:"block,omitempty"`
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

// A Replica is a node's copy of the BlockTree. All but its pool follows from
// the stored blocks and their order, so a restart rebuilds the same events.
type Replica struct {
	n       *Node
	journal journal[Record]
	epoch   string

	Tree *blocktree.Tree
	// Received has the orphans too, which wait under the id of their parent.
	Received map[string]blocktree.Block
	orphans  map[string][]blocktree.Block
	// Updates lists the blocks in the order that they entered the tree.
	Updates []string
	events  []event

	// Tip ends the selected chain, and Head the chain that reads return. They
	// differ while GHOST selects a chain that scores less than one already
	// shown: returning that would break Local monotonic read.
	Tip, Head string
	// Every transaction known is either committed up to Tip, or in the pool. There it
	// is true if a stored block has it, and so outlives a restart.
	Committed, Pool map[string]bool
	// spent has the coins that are spent up to Tip.
	spent    map[string]bool
	executor *executor
}

func newReplica(n *Node) *Replica {
	return &Replica{
		Tree: blocktree.New(Genesis, blocktree.Rules{
			Valid:  func(b blocktree.Block) bool { return validBlock(b, n.Hooks.ValidTx) },
			Score:  blocktree.Weight,
			Select: selections[n.Select],
		}),
		Received: map[string]blocktree.Block{Genesis.ID: Genesis},
		orphans:  map[string][]blocktree.Block{},
		Tip:      Genesis.ID, Head: Genesis.ID,
		Committed: map[string]bool{}, Pool: map[string]bool{}, spent: map[string]bool{}, executor: newExecutor(),
	}
}

func openReplica(n *Node) (*Replica, error) {
	r, store := cmp.Or(n.cache.replica, newReplica(n)), journal[Record]{n: n, name: BlockFile}
	records, resumed, err := store.load(r.journal.text)
	if err != nil {
		return nil, err
	}
	if !resumed {
		r = newReplica(n)
		*n.cache = Cache{replica: r}
	}
	maps.DeleteFunc(r.Pool, func(_ string, stored bool) bool { return !stored })
	r.n, r.journal = n, store
	n.Replica = r // hooks look at it during the replay
	for _, record := range n.Hooks.Recall(records) {
		if record.Block == nil {
			r.epoch = record.Epoch
		} else {
			r.apply(*record.Block)
		}
	}
	if r.epoch == "" {
		r.epoch = rand.Text()[:8]
		err = r.journal.write(Record{Version: n.Version, Epoch: r.epoch})
	}
	return r, err
}

// Has reports whether the node has received a block.
func (r *Replica) Has(id string) bool {
	_, ok := r.Received[id]
	return ok
}

// store takes in a valid block that is new to the node.
func (r *Replica) store(b blocktree.Block) error {
	if err := r.journal.write(Record{Version: r.n.Version, Block: &b}); err != nil {
		return err
	}
	before := r.Tip
	r.apply(b)
	if dropped, added := r.Tree.Route(before, r.Tip); len(dropped) > 0 {
		r.n.Hooks.Notify(Switched{dropped, added})
		r.n.log.Printf("switched from %s to %s, dropping %d blocks", before, r.Tip, len(dropped))
	}
	return nil
}

func (r *Replica) apply(b blocktree.Block) {
	if b.Origin == r.n.Name() && r.n.Hooks.Sends(b) {
		r.events = append(r.events, event{"send", b.ID})
	}
	// The paper's LRC has a sender receive its own message.
	r.events = append(r.events, event{"receive", b.ID})
	r.Received[b.ID] = b
	if _, ok := r.Tree.Block(b.Parent); !ok {
		r.orphans[b.Parent] = append(r.orphans[b.Parent], b)
		return
	}
	for queue := []blocktree.Block{b}; len(queue) > 0; queue = queue[1:] {
		next := queue[0]
		if !r.n.Hooks.Updates(next) || r.Tree.Update(next) != nil {
			continue
		}
		r.events = append(r.events, event{"update", next.ID})
		r.Updates = append(r.Updates, next.ID)
		// Pooling every block's transactions lets any miner rescue those of a lost branch.
		for _, tx := range next.Payload {
			r.offer(tx, true)
		}
		queue = append(queue, r.orphans[next.ID]...)
		delete(r.orphans, next.ID)
	}
	r.moveTo(r.n.Hooks.Choose(r.Tree.Head().ID))
}

func (r *Replica) moveTo(tip string) {
	dropped, added := r.Tree.Route(r.Tip, tip)
	for _, b := range dropped {
		for _, tx := range b.Payload {
			delete(r.Committed, tx)
			delete(r.spent, coinOf(tx))
			r.Pool[tx] = true
		}
	}
	for _, b := range added {
		for _, tx := range b.Payload {
			delete(r.Pool, tx)
			r.Committed[tx], r.spent[coinOf(tx)] = true, true
		}
	}
	r.Tip = tip
	if r.Tree.Score(tip) >= r.Tree.Score(r.Head) {
		r.Head = tip
	}
	dropped, added = r.Tree.Route(r.executor.chain[len(r.executor.chain)-1], r.Head)
	r.executor.move(&r.n.Hooks, dropped, added)
}

func (r *Replica) offer(tx string, stored bool) {
	if !r.Committed[tx] {
		r.Pool[tx] = r.Pool[tx] || stored
	}
}

// pending returns what a block on tip may hold. The loser of a pair stays in the
// pool, for a branch on which its coin is unspent. Nodes differ in which of two they prefer.
func (r *Replica) pending() []string {
	txs := slices.Sorted(maps.Keys(r.Pool))
	taken := map[string]string{}
	for _, tx := range txs {
		if coin := coinOf(tx); coin != "" && !r.spent[coin] && (taken[coin] == "" || r.n.Self%2 == 1) {
			taken[coin] = tx
		}
	}
	return slices.DeleteFunc(txs, func(tx string) bool { return coinOf(tx) != "" && taken[coinOf(tx)] != tx })
}

// page returns at most limit items from a cursor on, and the cursor of the first.
func page[T any](r *Replica, items []T, from cursor, limit int) ([]T, cursor) {
	if from.Epoch != r.epoch || from.Index < 0 || from.Index > len(items) {
		from = cursor{Epoch: r.epoch}
	}
	return items[from.Index:min(from.Index+limit, len(items))], from
}
