package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/nemesis"
)

// refusal is a command on the chain that has changed nothing.
type refusal struct{ untested }

func (r refusal) Unwrap() error { return r.untested }

// command carries out a command on the chain. It cannot be called off, since that would leave the chain half changed.
func (r *run) command(ctx context.Context, f nemesis.Fault) (change cluster.ChainChange, err error) {
	if f, err = r.aimCommand(f); err != nil {
		return change, refusal{untested(err.Error())}
	}
	if f.Kind != nemesis.Fund {
		r.stopMining()
		defer r.startMining(ctx)
	}
	// The history must show the blocks that are about to be replaced, and then the new ones.
	r.readAround(ctx)
	r.faults.Do(withoutTransactions(f), func() string {
		if change, err = r.carryOut(ctx, f); errors.Is(err, cluster.ErrRefused) {
			return ""
		}
		return Describe(f.Kind, change)
	})
	r.readAround(ctx)
	r.truth.note(change)
	if errors.Is(err, cluster.ErrRefused) {
		return change, refusal{untested(fmt.Sprintf("%s was %v", f.Kind, r.plan.Secrets.Error(err)))}
	} else if err != nil {
		return change, cmp.Or[error](ctx.Err(), untested(fmt.Sprintf("%s failed: %v", f.Kind, r.plan.Secrets.Error(err))))
	}
	return change, nil
}

// readAround reads all nodes before or after a command. Each keeps one process for that, since a reorganisation is measured between two reads of one.
func (r *run) readAround(ctx context.Context) {
	if r.commandReaders == nil {
		r.commandReaders = map[string]int{}
		for _, node := range r.topology.Nodes {
			r.commandReaders[node] = r.load.NewProcess()
		}
	}
	var reads sync.WaitGroup
	for _, node := range r.faults.Running() {
		reads.Go(func() { _ = r.load.Read(ctx, r.commandReaders[node], node) }) // the history has the outcome
	}
	reads.Wait()
}

// aimCommand takes all nodes that run for a reorganisation or for finality, and else the first producer among them.
func (r *run) aimCommand(f nemesis.Fault) (nemesis.Fault, error) {
	running := r.faults.Running()
	if len(running) == 0 {
		return f, fmt.Errorf("%s needs a node that runs: heal first", f.Kind)
	}
	if f.Target != "" {
		f = r.topology.Among(running).Aim(f, r.rng)
	}
	if away := without(f.Nodes, running...); len(away) > 0 {
		return f, fmt.Errorf("%s needs nodes that run, and %s does not: heal first", f.Kind, away[0])
	}
	switch {
	case len(f.Nodes) > 0:
	case f.Kind == nemesis.Reorg || f.Kind == nemesis.Finalize:
		f.Nodes = running
	default:
		first := max(0, slices.IndexFunc(running, func(node string) bool { return r.layoutOf(node).node.Producer }))
		f.Nodes = running[first : first+1]
	}
	return f, nil
}

func (r *run) carryOut(ctx context.Context, f nemesis.Fault) (change cluster.ChainChange, err error) {
	maker, makes := r.Deployment.(cluster.BlockMaker)
	finalizer, finalizes := r.Deployment.(cluster.Finalizer)
	funder, funds := r.Deployment.(cluster.Funder)
	switch {
	case f.Kind == nemesis.Mine && makes:
		return maker.MakeBlocks(ctx, r.withPeers(f.Nodes[0]), max(f.Blocks, 1))
	case f.Kind == nemesis.Reorg && makes:
		return maker.Reorganise(ctx, cluster.Reorg{Nodes: f.Nodes, Depth: f.Blocks, Drop: f.Drop, Keep: f.Keep, Replace: f.Replace, Add: f.Add})
	case f.Kind == nemesis.Finalize && finalizes:
		return finalizer.Finalize(ctx, f.Nodes, f.Height)
	case f.Kind == nemesis.Fund && funds:
		ctx, cancel := r.watch.WithTimeout(ctx, 2*r.readTimeout())
		defer cancel()
		change.Transaction, err = funder.Fund(ctx, f.Nodes[0], f.Address, f.Coins())
		return change, err
	}
	return change, cluster.Refused(errors.New("the system claims to take it, but its deployment lacks the interface"))
}

// withPeers lists a node, and then the running ones that no partition cuts off from it.
func (r *run) withPeers(node string) []string {
	cut := r.faults.Cut()
	return append([]string{node}, slices.DeleteFunc(r.faults.Running(), func(peer string) bool {
		return peer == node || slices.Contains(cut, [2]string{node, peer}) || slices.Contains(cut, [2]string{peer, node})
	})...)
}

// withoutTransactions leaves out what names the user's own transactions, which a repeat of the run does not have.
func withoutTransactions(f nemesis.Fault) nemesis.Fault {
	if f.Keep, f.Replace, f.Add = nil, nil, nil; !slices.Contains(f.Drop, cluster.AllTransactions) {
		f.Drop = nil
	} else {
		f.Drop = []string{cluster.AllTransactions}
	}
	return f
}

// Describe says in a sentence what a command has done.
func Describe(kind nemesis.Kind, c cluster.ChainChange) string {
	switch kind {
	case nemesis.Fund:
		return "sent the payment " + c.Transaction
	case nemesis.Finalize:
		return fmt.Sprintf("block %d is final: %s", c.Height, c.Final)
	}
	text := "made " + display.Count(len(c.Added), "block")
	if kind == nemesis.Reorg {
		text = fmt.Sprintf("replaced %s by %d", display.Count(len(c.Removed), "block"), len(c.Added))
	}
	if len(c.Dropped) > 0 {
		text += ", dropped " + display.Count(len(c.Dropped), "transaction")
	}
	if len(c.Replaced) > 0 {
		text += ", replaced " + display.Count(len(c.Replaced), "transaction")
	}
	if len(c.Added) > 0 {
		text += fmt.Sprintf("; the head is block %d, %s", c.Height, c.Added[len(c.Added)-1])
	}
	return text
}
