package engineapi

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	// rewindStep is the most blocks by which geth lets one update take its head back.
	rewindStep = 32
	// switchTime is how long the other nodes get to execute a new branch.
	switchTime = 30 * time.Second
)

// Reorganise implements cluster.BlockMaker. The last of the nodes goes back and builds the new
// branch. The others switch to it in one step, as they would to a peer's.
func (n *Network) Reorganise(ctx context.Context, r cluster.Reorg) (change cluster.ChainChange, err error) {
	nodes := n.named(r.Nodes)
	builder := nodes[len(nodes)-1]
	n.settle(ctx, nodes)
	release, err := holdLoad(ctx, nodes)
	if err != nil {
		return change, cluster.Refused(err)
	}
	defer release()
	if err := builder.engineTurn.Acquire(ctx, 1); err != nil {
		return change, cluster.Refused(err)
	}
	old, tip, change, err := n.rebuild(ctx, builder, nodes, r)
	if err == nil {
		n.update(func() {
			for _, b := range tip.since(old) {
				n.blocks[b.id] = b
			}
			for _, at := range nodes {
				at.head = tip
				signal(at.wake)
			}
			builder.executed = tip
		})
	}
	builder.engineTurn.Release(1)
	if err != nil {
		return cluster.ChainChange{}, cluster.Refused(err)
	}
	var late *node
	if !n.await(ctx, switchTime, func() bool {
		at := slices.IndexFunc(nodes, func(at *node) bool { return at.executed == nil || !at.executed.extends(tip) })
		late = nodes[max(at, 0)]
		return at < 0
	}) {
		return change, fmt.Errorf("%s did not take the new branch", late.Name)
	}
	if len(change.Dropped) == 0 {
		return change, nil
	}
	if err := evict(ctx, nodes, change.Dropped); err != nil {
		return change, fmt.Errorf("the blocks were replaced, but the dropped transactions could not be taken out of the pools: %w", err)
	}
	return change, nil
}

// forkPoint returns the nodes' head, and the block on which the new branch is to begin.
func (n *Network) forkPoint(nodes []*node, depth int) (head, base, final *block, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	head, final = nodes[0].head, nodes[len(nodes)-1].marked
	for _, at := range nodes {
		if at.head != head {
			return nil, nil, nil, fmt.Errorf("%s and %s are on different heads: name nodes that share one", nodes[0].Name, at.Name)
		} else if at.executed != head {
			return nil, nil, nil, fmt.Errorf("%s has not caught up with its head", at.Name)
		}
	}
	if depth > head.height {
		return nil, nil, nil, fmt.Errorf("the chain has only %d blocks after the genesis block", head.height)
	}
	base = head.ancestor(head.height - depth)
	for _, at := range n.nodes {
		if at.final.height > base.height && head.extends(at.final) {
			return nil, nil, nil, fmt.Errorf("block %d is final, so at most %d can be replaced", at.final.height, head.height-at.final.height)
		}
	}
	return head, base, final, nil
}

// rebuild leaves the builder on the new branch, or with an error on the old one. It needs the builder's turn.
func (n *Network) rebuild(ctx context.Context, builder *node, nodes []*node, r cluster.Reorg) (old, tip *block, change cluster.ChainChange, err error) {
	old, base, final, err := n.forkPoint(nodes, r.Depth)
	if err != nil {
		return nil, nil, change, err
	}
	if _, err := builder.buildWith(ctx, old, n.attributes(builder, old, 0), []string{}); jsonrpc.HasCode(err, jsonrpc.CodeUnknownMethod) {
		return nil, nil, change, fmt.Errorf("%s cannot build a block of given transactions, since its RPC lacks testing_buildBlockV1; a partition still makes forks", builder.Name)
	}
	removed := old.since(base)
	before, err := builder.transactionsOf(ctx, removed)
	if err != nil {
		return nil, nil, change, err
	}
	wanted, err := n.choose(ctx, builder, r, before)
	if err != nil {
		return nil, nil, change, err
	}
	defer func(old *block) {
		if err != nil {
			_, _ = builder.moveTo(context.WithoutCancel(ctx), old, final)
			n.update(func() { builder.executed = nil }) // its follower makes sure
			signal(builder.wake)
		}
	}(old)
	for tip = old; tip != base; {
		tip = tip.ancestor(max(tip.height-rewindStep, base.height))
		if there, err := builder.moveTo(ctx, tip, final); !there {
			return nil, nil, change, fmt.Errorf("%s did not go back to block %d: %w", builder.Name, tip.height, cmp.Or(err, errIgnored))
		}
	}
	f := filler{builder: builder, added: slices.Clone(r.Add)}
	for i, replaced := range removed {
		if tip, err = f.fill(ctx, tip, n.attributes(builder, tip, replaced.time), wanted[i]); err != nil {
			return nil, nil, change, err
		} else if err := builder.giveAll(ctx, []*block{tip}); err != nil {
			return nil, nil, change, err
		} else if there, err := builder.moveTo(ctx, tip, final); !there {
			return nil, nil, change, fmt.Errorf("%s did not take its own block %d: %w", builder.Name, tip.height, cmp.Or(err, errIgnored))
		}
	}
	if len(f.added) > 0 {
		return nil, nil, change, fmt.Errorf("the transaction %.20s… fits into none of the new blocks: %w", f.added[0], f.refusal)
	}
	after, err := builder.transactionsOf(ctx, tip.since(base))
	change = compare(slices.Concat(before...), slices.Concat(after...))
	change.Height, change.Added, change.Removed = tip.height, ids(tip.since(base)), ids(removed)
	return old, tip, change, err
}
