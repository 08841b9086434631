package engineapi

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/mining"
)

const (
	// fillTime is how long a client gets to fill a block from its pool.
	fillTime = 200 * time.Millisecond
	// firstSlotAfter gives the harness time to begin mining.
	firstSlotAfter = 60 * time.Millisecond
)

// attributes draws those of a block that a node makes on parent, dated as early after when as it can be.
func (n *Network) attributes(at *node, parent *block, when int64) attributes {
	n.mu.Lock()
	defer n.mu.Unlock()
	random := func() string { return fmt.Sprintf("0x%048x%016x", 0, n.rng.Uint64()) }
	return attributes{
		Timestamp: fmt.Sprintf("%#x", max(when, parent.time+1)), Randomness: random(), BeaconRoot: random(), Withdrawals: []struct{}{},
		FeeRecipient: fmt.Sprintf("0xfee%037x", slices.Index(n.nodes, at)+1),
	}
}

// Mine implements cluster.Miner. The node makes a block in each of its slots, and moves finality.
func (n *Network) Mine(ctx context.Context, name string) {
	at := n.node(name)
	if !at.Producer {
		return
	}
	n.update(func() { at.mining = true })
	defer n.update(func() { at.mining = false })
	round, fill := time.Duration(len(n.producers))*n.config.Interval, min(fillTime, n.config.Interval/4)
	first := n.began.Add(time.Duration(slices.Index(n.producers, at))*n.config.Interval + firstSlotAfter)
	for clock.Sleep(ctx, round-(time.Since(first)+round)%round) {
		// A node that cannot make its block misses its slot.
		_, _ = n.produce(ctx, at, func(ctx context.Context, parent, final *block) (*block, error) {
			wait := fill
			if parent.height == n.config.Length {
				wait = 0 // the start waits for this block
			}
			return at.build(ctx, parent, final, n.attributes(at, parent, time.Now().Unix()), wait)
		})
	}
}

// CanProduce implements cluster.Contender.
func (n *Network) CanProduce(_ context.Context, name string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.node(name).canProduce()
}

// produce has a node build on its head, and puts the block to its fork choice.
func (n *Network) produce(ctx context.Context, at *node, build func(ctx context.Context, parent, final *block) (*block, error)) (*block, error) {
	if err := at.engineTurn.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer at.engineTurn.Release(1)
	if err := n.catchUp(ctx, at); err != nil {
		return nil, err
	}
	n.mu.Lock()
	parent, final, able, lost := at.head, at.marked, at.canProduce() && !n.link(at, at).Cut, at.lost()
	n.mu.Unlock()
	if lost {
		return nil, fmt.Errorf("%s is on a branch that conflicts with a final block, and leaves it once the other is as long", at.Name)
	} else if !able {
		return nil, fmt.Errorf("%s has not caught up with its head", at.Name)
	}
	b, err := build(ctx, parent, final)
	if err != nil {
		return nil, err
	}
	n.update(func() {
		n.blocks[b.id] = b
		at.consider(b, final)
	})
	return b, nil
}

// premine makes the first blocks, dated as if the chain had run for so many slots.
func (n *Network) premine(ctx context.Context, present []*node) error {
	at, length := n.producers[0], n.config.Length
	for left := length; left > 0; left-- {
		if _, err := n.produce(ctx, at, func(ctx context.Context, parent, final *block) (*block, error) {
			return at.build(ctx, parent, final, n.attributes(at, parent, time.Now().Add(-time.Duration(left)*max(n.config.Interval, time.Second)).Unix()), 0)
		}); err != nil {
			return fmt.Errorf("making the first %d blocks: %w", length, err)
		}
	}
	if !n.await(ctx, time.Hour, func() bool {
		return !slices.ContainsFunc(present, func(at *node) bool { return at.executed == nil || at.executed.height < length })
	}) {
		return fmt.Errorf("the nodes did not all take the first %d blocks", length)
	}
	n.update(func() { n.advanceFinality(at) })
	n.settle(ctx, present)
	return nil
}

// MakeBlocks implements cluster.BlockMaker.
func (n *Network) MakeBlocks(ctx context.Context, names []string, count int) (change cluster.ChainChange, err error) {
	nodes := n.named(names)
	at := nodes[0]
	n.settle(ctx, nodes[:1])
	at.gather(ctx, nodes[1:])
	for range count {
		b, err := n.produce(ctx, at, func(ctx context.Context, parent, final *block) (*block, error) {
			next := n.attributes(at, parent, time.Now().Unix())
			b, err := at.buildWith(ctx, parent, next, nil)
			if !jsonrpc.HasCode(err, jsonrpc.CodeUnknownMethod) {
				return b, err
			}
			// The Engine API does not tell when a block is full.
			if size, err := at.poolSize(ctx); err == nil && size.Pending.Sign() == 0 {
				return at.build(ctx, parent, final, next, 0)
			}
			return at.build(ctx, parent, final, next, fillTime)
		})
		if err != nil && len(change.Added) == 0 {
			return change, mining.Refusef("no block was made: %w", err)
		} else if err != nil {
			return change, err
		}
		change.Height, change.Added = b.height, append(change.Added, b.id)
	}
	n.settle(ctx, nodes)
	return change, nil
}
