package devnet

import (
	"context"
	"errors"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Accounts lists those that are funded for you, if the system has any.
func (n *Network) Accounts() []cluster.Account { return n.session.Accounts() }

// Fund pays an address so many whole coins, such as "1.5", and returns the transaction's id. It is pending until a block takes it.
func (n *Network) Fund(ctx context.Context, address, amount string) (string, error) {
	change, err := n.command(ctx, nemesis.Fault{Kind: nemesis.Fund, Address: address, Amount: amount})
	return change.Transaction, err
}

// Mine makes so many blocks at the first node that runs, or at the one that is named. The nodes that it reaches then have them.
func (n *Network) Mine(ctx context.Context, blocks int, node ...string) (cluster.ChainChange, error) {
	if blocks < 1 {
		return cluster.ChainChange{}, errors.New("mine needs at least one block")
	}
	return n.command(ctx, nemesis.Fault{Kind: nemesis.Mine, Blocks: blocks, Nodes: node})
}

// Reorg replaces the last blocks. Without Nodes it does so at all that run.
func (n *Network) Reorg(ctx context.Context, r cluster.Reorg) (cluster.ChainChange, error) {
	return n.command(ctx, nemesis.Fault{Kind: nemesis.Reorg, Nodes: r.Nodes, Blocks: r.Depth, Drop: r.Drop, Keep: r.Keep, Replace: r.Replace, Add: r.Add})
}

// Finalize makes the block of a height final, or for zero the head.
func (n *Network) Finalize(ctx context.Context, height int) (cluster.ChainChange, error) {
	return n.command(ctx, nemesis.Fault{Kind: nemesis.Finalize, Height: height})
}

func (n *Network) command(ctx context.Context, f nemesis.Fault) (cluster.ChainChange, error) {
	return n.session.Take(ctx, nemesis.Step{Fault: f})
}

// Chain returns a node's chain from the root on. With an empty name it is the canonical chain: the highest that a running node has.
func (n *Network) Chain(ctx context.Context, node string) ([]cluster.ChainBlock, error) {
	return n.session.Chain(ctx, node)
}

// Orphans returns the blocks that some node has shown, and that conflict with that chain.
func (n *Network) Orphans(ctx context.Context, node string) ([]cluster.ChainBlock, error) {
	return n.session.Orphans(ctx, node)
}

// Fate says what has become of a transaction on that chain.
func (n *Network) Fate(ctx context.Context, node, transaction string) (cluster.Fate, error) {
	return n.session.Fate(ctx, node, transaction)
}
