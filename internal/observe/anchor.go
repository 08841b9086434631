package observe

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// reach is how many blocks apart the endpoints may be at the start. On a chain
// whose blocks do not state their score, it also bounds the search for the anchor.
const reach = 512

// errBelowAnchor says that a node's chain does not hold the anchor.
var errBelowAnchor = errors.New("the chain does not hold the anchor")

// tree is the part of a chain above a recent block, the anchor, which stands in
// for the root. All endpoints share it, so that each block is fetched once.
type tree struct {
	anchor cluster.Block

	mu     sync.Mutex
	blocks map[string]cluster.Block
	// linked holds the anchor and its known descendants.
	linked map[string]bool
}

func (t *tree) fetch(ctx context.Context, from cluster.Client, id string) (cluster.Block, error) {
	t.mu.Lock()
	b, ok := t.blocks[id]
	t.mu.Unlock()
	if ok {
		return b, nil
	}
	b, err := from.Block(ctx, id)
	if err != nil {
		return b, err
	}
	b.Tags = nil // nothing was appended, so every tag is someone else's
	t.mu.Lock()
	defer t.mu.Unlock()
	t.blocks[id] = b
	return b, nil
}

// newTree anchors at depth blocks below the last block that all nodes share.
func newTree(ctx context.Context, nodes []Node, depth int) (*tree, error) {
	t := &tree{blocks: map[string]cluster.Block{}}
	id, err := t.shared(ctx, nodes)
	if err != nil {
		return nil, err
	}
	for range depth + 1 {
		if t.anchor, err = patiently(ctx, nodes[0], func(ctx context.Context) (cluster.Block, error) {
			return t.fetch(ctx, nodes[0].Client, id)
		}); err != nil {
			return nil, fmt.Errorf("look for an anchor at depth %d: %w", depth, err)
		}
		if id = t.anchor.Parent; id == "" {
			break
		}
	}
	t.linked = map[string]bool{t.anchor.ID: true}
	return t, nil
}

// shared walks all chains back in step until one block has been met on each.
func (t *tree) shared(ctx context.Context, nodes []Node) (string, error) {
	at := make([]string, len(nodes))
	for i, node := range nodes {
		var err error
		if at[i], err = patiently(ctx, node, node.Client.Head); err != nil {
			return "", err
		}
	}
	met := map[string]int{}
	for range reach {
		for i, node := range nodes {
			if at[i] == "" {
				continue
			}
			if met[at[i]]++; met[at[i]] == len(nodes) {
				return at[i], nil
			}
			b, err := patiently(ctx, node, func(ctx context.Context) (cluster.Block, error) { return t.fetch(ctx, node.Client, at[i]) })
			if err != nil {
				return "", err
			}
			at[i] = b.Parent
		}
	}
	return "", fmt.Errorf("the endpoints share no block among their last %d: they serve different chains, or one is far behind", reach)
}

// patiently tries a call a few times, since one failure would end the start.
func patiently[T any](ctx context.Context, node Node, call func(context.Context) (T, error)) (T, error) {
	for attempt := 1; ; attempt++ {
		limited, cancel := context.WithTimeout(ctx, callTimeout)
		value, err := call(limited)
		cancel()
		if err == nil {
			return value, nil
		}
		if attempt == attempts || !clock.Sleep(ctx, retryPause) {
			return value, fmt.Errorf("%s: %w", node.Name, err)
		}
	}
}

// link fetches a head's ancestors down to one that descends from the anchor.
func (t *tree) link(ctx context.Context, from cluster.Client, head string) error {
	var path []string
	for id := head; ; {
		t.mu.Lock()
		linked, known := t.linked[id], len(t.linked)
		if linked {
			for _, id := range path {
				t.linked[id] = true
			}
		}
		t.mu.Unlock()
		if linked {
			return nil
		}
		b, err := t.fetch(ctx, from, id)
		if err != nil {
			return err
		}
		past := len(path) > known+reach
		if b.Score != nil && t.anchor.Score != nil {
			past = b.Score.Cmp(t.anchor.Score) <= 0
			// Scores that do not fall could lead round in a circle.
			if n := len(path); n > 0 && !t.outscores(path[n-1], b) {
				return fmt.Errorf("block %.80q scores no more than its parent", path[n-1])
			}
		}
		if past || b.Parent == "" {
			return errBelowAnchor
		}
		path, id = append(path, id), b.Parent
	}
}

func (t *tree) outscores(child string, parent cluster.Block) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	score := t.blocks[child].Score
	return score != nil && score.Cmp(parent.Score) > 0
}

// anchored shows a node's chain as starting at the anchor, and cannot append.
type anchored struct {
	tree   *tree
	client cluster.Client
	// left is called for each head that does not descend from the anchor.
	left func(head string)
	// own makes Block ask this node, not the tree that all share.
	own atomic.Bool
}

// Forget implements cluster.Forgetter.
func (a *anchored) Forget() { a.own.Store(true) }

func (a *anchored) Head(ctx context.Context) (string, error) {
	head, err := a.client.Head(ctx)
	if err != nil {
		return "", err
	}
	if err = a.tree.link(ctx, a.client, head); errors.Is(err, errBelowAnchor) {
		a.left(head)
	}
	return head, err
}

func (a *anchored) Block(ctx context.Context, id string) (b cluster.Block, err error) {
	if a.own.Load() {
		b, err = a.client.Block(ctx, id)
		b.Tags = nil // as in the tree
	} else {
		b, err = a.tree.fetch(ctx, a.client, id)
	}
	if id == a.tree.anchor.ID {
		b.Parent = ""
	}
	return b, err
}

func (*anchored) Append(context.Context, cluster.Append) error {
	return cluster.Refused(errors.New("an observer only reads"))
}
