// Package recorder performs reads and appends through clients, and writes them
// to a history together with the blocks that they reveal.
package recorder

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/redact"
	"github.com/btjepsen/btjepsen/internal/base/stopwatch"
)

// Recorder is the block tree seen so far, and the history that it is written to.
type Recorder struct {
	*history.Writer
	broken func(error)
	// Watch, if set before the first read, keeps a stalled harness from running out of patience.
	Watch *stopwatch.Watch
	// Secrets are taken out of the clients' errors, and the evidence of faults.
	Secrets redact.Secrets

	mu     sync.Mutex
	root   *Block
	blocks map[string]*Block
	// fetched holds blocks whose parents are not recorded yet, so that a long
	// walk that timed out is not begun again.
	fetched  map[string]cluster.Block
	byTag    map[string][]*Block
	acked    []string  // tags whose append was ok at a correct node
	asked    []request // valid appends invoked at correct nodes
	best     *Block    // the highest head read at a correct node
	received map[receipt]bool
	healedAt time.Duration
	accepted bool
	unplaced []event
	// withTransactions are the blocks whose tags have the ids of their transactions.
	withTransactions []*Block
	// coins has what each contested tag spends, and spends the tags of each coin.
	coins  map[string]string
	spends map[string][]string
	// byTransaction, unless nil, has the blocks that hold each transaction, and transactions those of each block.
	byTransaction map[string][]*Block
	transactions  map[*Block][]string
}

type request struct {
	tag  string
	node *Node
}

// New returns a Recorder. It calls broken with an error that wraps
// cluster.ErrClientBroken when a client can no longer be believed.
func New(w *history.Writer, broken func(error)) *Recorder {
	return &Recorder{
		Writer: w, broken: broken,
		blocks: map[string]*Block{}, fetched: map[string]cluster.Block{}, byTag: map[string][]*Block{},
		received: map[receipt]bool{}, coins: map[string]string{}, spends: map[string][]string{},
	}
}

// Fault records a fault's line, without the secrets.
func (r *Recorder) Fault(f history.Fault) {
	f.Evidence = r.Secrets.Text(f.Evidence)
	r.Writer.Fault(f)
}

// ReserveFault is the Writer's, and records the line without the secrets.
func (r *Recorder) ReserveFault() (record func(*history.Fault)) {
	write := r.Writer.ReserveFault()
	return func(f *history.Fault) {
		if f != nil {
			f.Evidence = r.Secrets.Text(f.Evidence)
		}
		write(f)
	}
}

// Bar is the state at a healed mark, which recovery is held against.
type Bar struct {
	// Score is the highest that was read, or nil.
	Score *big.Int
	// Acked are the tags that were acknowledged, and Blocks all that were seen.
	Acked  []string
	Blocks []*Block
	// Asked is the count of appends so far, for Committers.
	Asked int
}

// MarkHealed writes the healed mark.
func (r *Recorder) MarkHealed() Bar {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Mark(history.Healed)
	r.healedAt = r.Elapsed()
	return Bar{cmp.Or(r.best, &Block{}).Score, slices.Clone(r.acked), slices.Collect(maps.Values(r.blocks)), len(r.asked)}
}

// Best returns the highest head that was read at a correct node, or nil.
func (r *Recorder) Best() *Block {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.best
}

// AnyAcked reports whether a correct node has acknowledged an append.
func (r *Recorder) AnyAcked() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.acked) > 0
}

// AnyAccepted reports whether a correct node has taken a valid append.
func (r *Recorder) AnyAccepted() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.accepted
}

// Holds reports whether the chain that ends in head has each of the tags, or a rival in its place.
func (r *Recorder) Holds(head *Block, tags ...string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	has := func(tag string) bool { return r.has(head, tag) }
	return !slices.ContainsFunc(tags, func(tag string) bool { return !has(tag) && !slices.ContainsFunc(r.spends[r.coins[tag]], has) })
}

// has needs the lock.
func (r *Recorder) has(head *Block, tag string) bool {
	return slices.ContainsFunc(r.byTag[tag], head.Extends)
}

// Asked counts the valid appends that were invoked at correct nodes.
func (r *Recorder) Asked() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.asked)
}

// Committers names the nodes that made one of those appends which is in the chain that ends in
// head, or with nil in any block. It leaves out the first so many appends.
func (r *Recorder) Committers(head *Block, skip int) (nodes []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	found := map[*Node]bool{}
	for _, a := range r.asked[skip:] {
		if !found[a.node] && (head == nil && len(r.byTag[a.tag]) > 0 || head != nil && r.has(head, a.tag)) {
			found[a.node], nodes = true, append(nodes, a.node.name)
		}
	}
	return nodes
}

// resolve records a block and its unknown ancestors, all from one client.
func (r *Recorder) resolve(ctx context.Context, client cluster.Client, id string) (*Block, error) {
	var path []cluster.Block
	visited := map[string]bool{}
	for at := id; ; {
		r.mu.Lock()
		known := r.blocks[at]
		b, fetched := r.fetched[at]
		r.mu.Unlock()
		if known != nil && at == id {
			return known, nil
		} else if known != nil {
			break
		}
		if !fetched {
			var err error
			if b, err = client.Block(ctx, at); err != nil {
				return nil, err
			}
		}
		if at == "" || b.ID != at || visited[at] {
			return nil, fmt.Errorf("%w: asked for block %q it gave %q, or its parents run in a circle", cluster.ErrClientBroken, at, b.ID)
		}
		r.mu.Lock()
		r.fetched[at] = b
		r.mu.Unlock()
		path, visited[at] = append(path, b), true
		if at = b.Parent; at == "" {
			break
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, b := range slices.Backward(path) {
		if err := r.add(b); err != nil {
			return nil, err
		}
	}
	return r.blocks[id], nil
}

// add records a block whose parent is recorded. The caller holds the lock.
func (r *Recorder) add(b cluster.Block) error {
	delete(r.fetched, b.ID)
	if r.blocks[b.ID] != nil {
		return nil
	}
	parent := r.blocks[b.Parent]
	if parent == nil && r.root != nil {
		return fmt.Errorf("%w: the nodes share no first block: both %s and %s have no parent", cluster.ErrClientBroken, r.root.ID, b.ID)
	}
	score := scoreOf(b, parent)
	if parent != nil && score.Cmp(parent.Score) <= 0 {
		return fmt.Errorf("%w: block %s scores %s, no more than its parent's %s", cluster.ErrClientBroken, b.ID, score, parent.Score)
	}
	block := newBlock(b.ID, parent, score)
	block.tags, block.invalid, block.saw, block.number = b.Tags, b.Invalid, b.Saw, len(r.blocks)
	if len(b.Tags) > 0 && len(b.TagTransactions) == len(b.Tags) {
		block.tagTransactions, r.withTransactions = b.TagTransactions, append(r.withTransactions, block)
	}
	r.blocks[b.ID], r.root = block, cmp.Or(r.root, block)
	for _, tag := range b.Tags {
		r.byTag[tag] = append(r.byTag[tag], block)
	}
	r.index(block, b.Transactions)
	r.Block(history.Block{ID: b.ID, Parent: b.Parent, Score: score, Tags: b.Tags, Invalid: b.Invalid, Origin: b.Origin, Saw: b.Saw})
	return nil
}

// scoreOf fills in the score that a client left out. The parent is nil for the root.
func scoreOf(b cluster.Block, parent *Block) *big.Int {
	switch {
	case b.Score != nil && !b.ByWork:
		return b.Score
	case parent == nil:
		return cmp.Or(b.Work, new(big.Int))
	default:
		return new(big.Int).Add(parent.Score, cmp.Or(b.Work, big.NewInt(1)))
	}
}
