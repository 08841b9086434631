// Package recorder performs reads and appends through clients, and writes them
// to a history together with the blocks that they reveal.
package recorder

import (
	"cmp"
	"context"
	"fmt"
	"math/big"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
)

// Recorder is the block tree seen so far, and the history that it is written to.
type Recorder struct {
	*history.Writer
	broken func(error)

	mu     sync.Mutex
	root   *Block
	blocks map[string]*Block
	// fetched holds blocks whose parents are not recorded yet, so that a long
	// walk that timed out is not begun again.
	fetched  map[string]cluster.Block
	byTag    map[string][]*Block
	acked    []string // tags whose append was ok at a correct node
	best     *big.Int // the highest score read at a correct node
	unplaced []event
}

// New returns a Recorder. It calls broken with an error that wraps
// cluster.ErrClientBroken when a client can no longer be believed.
func New(w *history.Writer, broken func(error)) *Recorder {
	return &Recorder{
		Writer: w, broken: broken,
		blocks: map[string]*Block{}, fetched: map[string]cluster.Block{}, byTag: map[string][]*Block{},
	}
}

// MarkHealed writes the healed mark. It returns the highest score read before
// it, or nil, and the tags acknowledged before it.
func (r *Recorder) MarkHealed() (*big.Int, []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Mark(history.Healed)
	return r.best, slices.Clone(r.acked)
}

// AnyAcked reports whether a correct node has acknowledged an append.
func (r *Recorder) AnyAcked() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.acked) > 0
}

// Holds reports whether the chain that ends in head has all the tags.
func (r *Recorder) Holds(head *Block, tags ...string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !slices.ContainsFunc(tags, func(tag string) bool { return !slices.ContainsFunc(r.byTag[tag], head.Extends) })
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
	parent, score := r.blocks[b.Parent], b.Score
	switch {
	case parent == nil && r.root != nil:
		return fmt.Errorf("%w: the nodes share no first block: both %s and %s have no parent", cluster.ErrClientBroken, r.root.ID, b.ID)
	case parent == nil:
		score = cmp.Or(score, b.Work, new(big.Int))
	case score == nil:
		score = new(big.Int).Add(parent.Score, cmp.Or(b.Work, big.NewInt(1)))
	}
	if parent != nil && score.Cmp(parent.Score) <= 0 {
		return fmt.Errorf("%w: block %s scores %s, no more than its parent's %s", cluster.ErrClientBroken, b.ID, score, parent.Score)
	}
	block := newBlock(b.ID, parent, score)
	r.blocks[b.ID], r.root = block, cmp.Or(r.root, block)
	for _, tag := range b.Tags {
		r.byTag[tag] = append(r.byTag[tag], block)
	}
	r.Block(history.Block{ID: b.ID, Parent: b.Parent, Score: score, Tags: b.Tags, Invalid: b.Invalid, Origin: b.Origin})
	return nil
}
