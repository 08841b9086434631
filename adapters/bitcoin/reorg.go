package bitcoin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/mining"
)

// Reorganise implements cluster.BlockMaker. The new branch has one block more, since a node leaves its own only for one with more work.
func (n *Network) Reorganise(ctx context.Context, r cluster.Reorg) (cluster.ChainChange, error) {
	ctx, cancel := context.WithTimeout(ctx, spreadTime+commandTimeout+time.Duration(r.Depth*len(r.Nodes))*100*time.Millisecond)
	defer cancel()
	first := n.members[r.Nodes[0]].Client
	old, height, err := n.lastBlocks(ctx, r)
	if err != nil {
		return cluster.ChainChange{}, cluster.Refused(err)
	}
	contents, change, err := n.refill(r, old)
	if err != nil {
		return cluster.ChainChange{}, err
	}
	extra, err := first.nextHeader(ctx, old[len(old)-1].header, height+1)
	if err != nil {
		return cluster.ChainChange{}, cluster.Refused(err)
	}
	var branch []block
	for i, transactions := range contents {
		// With the old times, a change of the difficulty comes out the same.
		h := extra
		if i < len(old) {
			h, change.Removed = old[i].header, append(change.Removed, old[i].id().String())
		}
		if i > 0 {
			h.Parent = branch[i-1].id()
		}
		b := assemble(h, height-len(old)+1+i, transactions)
		if err := first.seal(ctx, &b); err != nil {
			return cluster.ChainChange{}, mining.Refusef("%s does not take the new branch: %w", r.Nodes[0], err)
		}
		branch, change.Added = append(branch, b), append(change.Added, b.id().String())
	}
	// Bitcoin Core takes a branch's blocks without a word, and tests them only when it switches.
	if head, err := first.Head(ctx); err == nil && head == change.Removed[len(old)-1] {
		return cluster.ChainChange{}, mining.Refusef("%s does not take the new branch; its log says why", r.Nodes[0])
	}
	change.Height = height + 1
	first.dropped.add(change.Dropped...)
	for id := range change.Replaced {
		first.dropped.add(id) // a pool may keep what spends from it
	}
	n.faucet.recover(slices.Concat(contents...))
	for _, node := range r.Nodes[1:] {
		if err := n.members[node].Client.submit(ctx, branch...); err != nil {
			return change, fmt.Errorf("%s does not take the new branch: %w", node, err)
		}
	}
	if head, err := n.sharedHead(ctx, r.Nodes); err != nil || head != change.Added[len(old)] {
		return change, errors.New("the nodes did not all switch to the new branch")
	}
	return change, nil
}

// sharedHead gives the nodes a moment to agree.
func (n *Network) sharedHead(ctx context.Context, nodes []string) (string, error) {
	for began := time.Now(); ; clock.Sleep(ctx, 10*time.Millisecond) {
		heads := make([]string, len(nodes))
		for i, node := range nodes {
			var err error
			if heads[i], err = n.members[node].Client.Head(ctx); err != nil {
				return "", fmt.Errorf("%s: %w", node, err)
			}
		}
		other := slices.IndexFunc(heads, func(id string) bool { return id != heads[0] })
		if other < 0 {
			return heads[0], nil
		} else if time.Since(began) > spreadTime {
			return "", fmt.Errorf("%s and %s are on different heads: name nodes that share one", nodes[0], nodes[other])
		}
	}
}

// lastBlocks returns those to be replaced, oldest first, and the height of the last.
func (n *Network) lastBlocks(ctx context.Context, r cluster.Reorg) (old []block, height int, err error) {
	c := n.members[r.Nodes[0]].Client
	id, err := n.sharedHead(ctx, r.Nodes)
	if err == nil {
		height, err = c.height(ctx, id)
	}
	switch mined := height - len(n.premine); {
	case err != nil:
		return nil, 0, err
	case r.Depth > mined:
		return nil, 0, fmt.Errorf("the chain has only %d blocks after the first %d, which hold its funds", max(mined, 0), len(n.premine))
	case r.Depth >= maturity:
		return nil, 0, fmt.Errorf("at most %d blocks can be replaced, since the reward of an older one may have been spent", maturity-1)
	}
	old = make([]block, r.Depth)
	for i := range slices.Backward(old) {
		_, raw, err := c.fetch(ctx, id)
		if err == nil {
			old[i], err = decodeBlock(raw)
		}
		if err != nil {
			return nil, 0, fmt.Errorf("block %s: %w", id, err)
		}
		id = old[i].Parent.String()
	}
	return old, height, nil
}

// refill returns the transactions of each new block. A rival stands in the place of what it
// replaces, and any other added transaction in the last block.
func (n *Network) refill(r cluster.Reorg, old []block) (contents [][]transaction, change cluster.ChainChange, err error) {
	ours := map[string]bool{}
	for _, b := range old {
		for _, t := range b.transactions[1:] {
			ours[t.id().String()] = len(t.tags()) > 0
		}
	}
	fates, err := mining.Fates(r, ours)
	if err != nil {
		return nil, change, err
	}
	var added []transaction
	for _, text := range r.Add {
		t, err := parseTransaction(text)
		if err != nil {
			return nil, change, cluster.Refused(err)
		}
		added = append(added, t)
	}
	change.Replaced = map[string]string{}
	gone, spender := map[hash]bool{}, map[outpoint]hash{}
	contents = make([][]transaction, len(old)+1)
	for i, b := range old {
		put := func(t transaction) {
			contents[i] = append(contents[i], t)
			for _, in := range t.inputs {
				spender[in.spends] = t.id()
			}
		}
		for _, t := range b.transactions[1:] {
			fate := fates[t.id().String()]
			if slices.ContainsFunc(t.inputs, func(in input) bool { return gone[in.spends.tx] }) {
				fate = mining.Drop
			} else if at := slices.IndexFunc(added, t.conflicts); at >= 0 {
				put(added[at])
				added = slices.Delete(added, at, at+1)
			} else if fate == mining.Replace {
				rival, err := rivalOf(t)
				if err != nil {
					return nil, change, err
				}
				put(rival)
			}
			taken := slices.IndexFunc(t.inputs, func(in input) bool { return spender[in.spends] != hash{} })
			switch {
			case taken >= 0 && spender[t.inputs[taken].spends] == t.id():
			case taken >= 0:
				gone[t.id()], change.Replaced[t.id().String()] = true, spender[t.inputs[taken].spends].String()
			case fate == mining.Drop:
				gone[t.id()], change.Dropped = true, append(change.Dropped, t.id().String())
			default:
				put(t)
			}
		}
	}
	contents[len(old)] = added
	return contents, change, nil
}

func (t transaction) conflicts(other transaction) bool {
	return slices.ContainsFunc(t.inputs, func(a input) bool {
		return slices.ContainsFunc(other.inputs, func(b input) bool { return a.spends == b.spends })
	})
}
