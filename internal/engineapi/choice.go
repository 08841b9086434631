package engineapi

import (
	"context"
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/mining"
)

// consider is the fork choice: the longest chain that holds the final block, and of two equal ones
// the first. A node whose branch has lost waits until the other is as long, so that no head ever falls.
// Like all in this file that takes no context, it needs the lock.
func (at *node) consider(head, final *block) {
	if final.height > at.final.height {
		at.final = final
	}
	if head.extends(at.final) && (head.height > at.head.height || head.height == at.head.height && at.lost()) {
		at.head = head
	}
	if !at.lost() {
		at.marked = at.final
	}
	signal(at.wake)
}

// lost says that the node's branch conflicts with a final block, or has not reached it.
func (at *node) lost() bool { return !at.head.extends(at.final) }

// caughtUp says that the client shows what the fork choice has chosen.
func (at *node) caughtUp() bool { return at.executed == at.head && at.shown == at.marked }

func (at *node) canProduce() bool { return at.executed != nil && at.executed == at.head && !at.lost() }

// voters are the producers that a node reaches both ways, itself among them, and whose client is on their chosen chain.
func (n *Network) voters(at *node) []*node {
	return slices.DeleteFunc(slices.Clone(n.producers), func(v *node) bool {
		return !n.linked(at, v) || v.executed == nil || !v.head.extends(v.executed) || !v.executed.extends(v.final)
	})
}

// shared returns the last block of a node's chain that a quorum of its voters has executed, or nil.
func (n *Network) shared(at *node) *block {
	voters, quorum := n.voters(at), quorumOf(len(n.producers))
	if at.executed == nil || len(voters) < quorum {
		return nil
	}
	heights := make([]int, len(voters))
	for i, v := range voters {
		heights[i] = common(at.executed, v.executed).height
	}
	slices.Sort(heights)
	return at.executed.ancestor(heights[len(heights)-quorum])
}

// makeFinal binds all voters that have a block in one step. Any later quorum has one of them, so two final blocks never conflict.
func (n *Network) makeFinal(at *node, b *block) {
	for _, v := range n.voters(at) {
		if v.executed.extends(b) {
			v.consider(v.head, b)
		}
	}
}

func (n *Network) advanceFinality(at *node) {
	if shared := n.shared(at); shared != nil && shared.height-n.config.Finality > at.final.height {
		n.makeFinal(at, shared.ancestor(shared.height-n.config.Finality))
	}
}

// Finalize implements cluster.Finalizer.
func (n *Network) Finalize(ctx context.Context, names []string, height int) (change cluster.ChainChange, err error) {
	nodes := n.named(names)
	n.settle(ctx, nodes)
	n.update(func() {
		highest := 0
		for _, at := range nodes {
			want, shared := height, n.shared(at)
			if want == 0 {
				want = at.head.height
			}
			if highest = max(highest, at.head.height); shared != nil && shared.height >= want {
				final := shared.ancestor(want)
				if want < at.final.height {
					err = mining.Refusef("block %d is final already, and finality cannot go back", at.final.height)
					return
				}
				n.makeFinal(at, final)
				change = cluster.ChainChange{Height: want, Final: final.id}
				return
			}
		}
		if err = mining.Refusef("finality needs %d of the %d producers to run, reach each other and have the block", quorumOf(len(n.producers)), len(n.producers)); height > highest {
			err = mining.Refusef("there is no block %d: the head is at %d", height, highest)
		}
	})
	if err == nil {
		n.settle(ctx, nodes)
	}
	return change, err
}
