package driver

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
)

// truth remembers what reorganisations on command have done to transactions.
type truth struct {
	mu sync.Mutex
	// removed has the rival of each transaction that left the chain, or nothing for one that was dropped.
	removed map[string]string
}

func (t *truth) note(change cluster.ChainChange) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.removed == nil {
		t.removed = map[string]string{}
	}
	for _, id := range change.Dropped {
		t.removed[id] = ""
	}
	for id, rival := range change.Replaced {
		t.removed[id] = rival
	}
}

func (t *truth) of(id string) (rival string, removed bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	rival, removed = t.removed[strings.ToLower(id)]
	return rival, removed
}

// chosen returns the head of a node. Without a name it takes the first of the nodes whose chain scores highest.
func (c *Controls) chosen(ctx context.Context, node string) (*recorder.Block, error) {
	nodes := c.run.faults.Running()
	if node != "" {
		if err := suggest.OneOf("node", node, c.topology.Nodes); err != nil {
			return nil, usage.Wrap(err)
		}
		nodes = []string{node}
	}
	heads := make([]*recorder.Block, len(nodes))
	var asking sync.WaitGroup
	for i, name := range nodes {
		asking.Go(func() { heads[i] = c.Head(ctx, name) })
	}
	asking.Wait()
	var best *recorder.Block
	for _, head := range heads {
		if head != nil && (best == nil || head.Score.Cmp(best.Score) > 0) {
			best = head
		}
	}
	if best == nil && node != "" {
		return nil, untested(fmt.Sprintf("%s does not answer", node))
	} else if best == nil {
		return nil, untested("no node answers")
	}
	return best, nil
}

func (c *Controls) describe(blocks ...*recorder.Block) []cluster.ChainBlock {
	described := make([]cluster.ChainBlock, len(blocks))
	for i, b := range blocks {
		described[i] = cluster.ChainBlock{ID: b.ID, Height: b.Height, Transactions: append([]string{}, c.run.recorder.Transactions(b)...)}
		if b.Parent() != nil {
			described[i].Parent = b.Parent().ID
		}
	}
	return described
}

// Chain returns a node's chain from the root on, or without a name the canonical one.
func (c *Controls) Chain(ctx context.Context, node string) ([]cluster.ChainBlock, error) {
	head, err := c.chosen(ctx, node)
	var chain []*recorder.Block
	for b := head; b != nil; b = b.Parent() {
		chain = append(chain, b)
	}
	slices.Reverse(chain)
	return c.describe(chain...), err
}

// Orphans returns the blocks that some node has shown, and that conflict with that chain.
func (c *Controls) Orphans(ctx context.Context, node string) ([]cluster.ChainBlock, error) {
	head, err := c.chosen(ctx, node)
	if err != nil {
		return nil, err
	}
	return c.describe(c.run.recorder.Conflicting(head)...), nil
}

// Fate says what has become of a transaction on that chain.
func (c *Controls) Fate(ctx context.Context, node, id string) (cluster.Fate, error) {
	pools := c.run.faults.Running()
	if node != "" {
		pools = slices.DeleteFunc(pools, func(other string) bool { return other != node })
	}
	if _, ok := c.Clients[c.topology.Nodes[0]].(cluster.PoolReader); !ok {
		return cluster.Fate{}, usage.Errorf("the client of %s does not follow transactions; the evm and bitcoin clients do", c.plan.System)
	}
	// The pools come first, lest a transaction that is just being mined be found nowhere.
	pending, err := c.pending(ctx, pools, id)
	if err != nil {
		return cluster.Fate{}, err
	}
	head, err := c.chosen(ctx, node)
	if err != nil {
		return cluster.Fate{}, err
	}
	on, off := c.run.recorder.Holding(head, id)
	fate := cluster.Fate{Status: cluster.Unknown}
	for _, b := range off {
		fate.Orphaned = append(fate.Orphaned, b.ID)
	}
	rival, removed := c.run.truth.of(id)
	winner, _ := c.run.recorder.Holding(head, rival)
	switch {
	case on != nil:
		fate.Status, fate.Block, fate.Height, fate.Confirmations = cluster.Included, on.ID, on.Height, head.Height-on.Height+1
	case winner != nil:
		fate.Status, fate.ReplacedBy = cluster.Replaced, rival
	case pending:
		fate.Status = cluster.Pending
	case removed || len(off) > 0:
		fate.Status = cluster.Dropped
	}
	return fate, nil
}

// pending reports whether a transaction waits at any of the nodes. It fails only if none of them answers.
func (c *Controls) pending(ctx context.Context, nodes []string, id string) (found bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, c.readTimeout())
	defer cancel()
	answers, errs := make([]bool, len(nodes)), make([]error, len(nodes))
	var asking sync.WaitGroup
	for i, node := range nodes {
		if pool, ok := c.Clients[node].(cluster.PoolReader); ok {
			asking.Go(func() { answers[i], errs[i] = pool.Pending(ctx, id) })
		}
	}
	asking.Wait()
	if len(nodes) > 0 && !slices.Contains(errs, nil) {
		return false, untested(fmt.Sprintf("%s did not say whether it has the transaction: %v", nodes[0], c.plan.Secrets.Error(errs[0])))
	}
	return slices.Contains(answers, true), nil
}
