package bugs

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

// Common lists the bugs that show in nearly every run with the right fault.
var Common = slices.Concat(ofBlocks, ofTheWholeRun, ofChanges, ofTheApplication)

var ofBlocks = []Bug{
	{"accept-invalid", "block_validity", "", func(n *refnode.Node) { n.Hooks.ValidTx = func(string) bool { return true } }},
	{"invent-tag", "block_validity", "", func(n *refnode.Node) {
		n.Hooks.Fill = func(pool []string) []string {
			return append(pool, refnode.Sign(fmt.Sprintf("invented%x", n.Random.Uint64())))
		}
	}},
	// stale-read answers one read in ten from three blocks back.
	{"stale-read", "local_monotonic_read", "", func(n *refnode.Node) {
		onResponse(n, "head", func(res *refnode.Response) {
			if n.Random.IntN(10) == 0 {
				chain := n.Replica.Tree.Chain(res.Head)
				res.Head = chain[max(0, len(chain)-4)].ID
			}
		})
	}},
	{"double-token", "strong_prefix", refnode.ByRaft, func(n *refnode.Node) { n.K++ }},
	// never-switch follows only blocks that extend the node's own chain.
	{"never-switch", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		n.Hooks.Choose = func(string) string { return endOfBranch(n.Replica) }
	}},
	{"stall-after-heal", "ever_growing_tree", "", func(n *refnode.Node) {
		afterHeal(n, func() { n.Hooks.Choose = func(string) string { return n.Replica.Tip } })
	}},
	{"forget-store", "durable_reads", "", func(n *refnode.Node) { n.Hooks.Recall = func([]refnode.Record) []refnode.Record { return nil } }},
	// lose-append takes a transaction for done once any block has it, even on a lost branch.
	{"lose-append", "no_lost_append", refnode.Locally, func(n *refnode.Node) {
		done := map[string]bool{}
		n.Hooks.Updates = func(b blocktree.Block) bool {
			for _, tx := range b.Payload {
				done[tx] = true
			}
			return true
		}
		n.Hooks.Fill = func(pool []string) []string {
			return slices.DeleteFunc(pool, func(tx string) bool { return done[tx] })
		}
	}},
	// commit-twice repeats the last transaction of the parent block.
	{"commit-twice", "no_duplicate", "", func(n *refnode.Node) {
		n.Hooks.Fill = func(pool []string) []string {
			parent := n.Replica.Received[n.Replica.Tip].Payload
			return slices.Concat(parent[max(0, len(parent)-1):], pool)
		}
	}},
	// never-send has the first node keep its own blocks to itself.
	{"never-send", "update_agreement", refnode.Locally, func(n *refnode.Node) {
		if n.Self == 0 {
			n.Hooks.Sends = func(b blocktree.Block) bool { return b.Origin != n.Name() }
		}
	}},
	// never-update has the last node receive the blocks of others, but leave them out of its tree.
	{"never-update", "eventual_prefix", refnode.Locally, func(n *refnode.Node) { n.Hooks.Updates = lastKeepsToItself(n) }},
	// never-receive has the last node lose the blocks of others.
	{"never-receive", "light_reliable_communication", refnode.Locally, func(n *refnode.Node) { n.Hooks.Receives = lastKeepsToItself(n) }},
	{"empty-blocks", "commits_after_heal", "", func(n *refnode.Node) {
		afterHeal(n, func() { n.Hooks.Fill = func([]string) []string { return nil } })
	}},
	// slow-rejoin ignores the blocks of others for 11 s after a restart.
	{"slow-rejoin", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		afterRestart(n, func() {
			rejoin := time.Now().Add(11 * time.Second)
			n.Hooks.Receives = func(b blocktree.Block) bool { return b.Origin == n.Name() || time.Now().After(rejoin) }
		})
	}},
	{"panic", "no_crash", "", func(n *refnode.Node) {
		if n.Self == 0 {
			afterHeal(n, func() { panic("a planted bug") })
		}
	}},
	{"hang", "no_crash", "", func(n *refnode.Node) {
		if n.Self == 0 {
			afterHeal(n, func() { stopAnswering(n) })
		}
	}},
	{"exit-on-restart", "no_crash", "", func(n *refnode.Node) {
		afterRestart(n, func() { n.Fail(errors.New("a planted bug: the store cannot be opened")) })
	}},
	{"mute-on-restart", "no_crash", "", func(n *refnode.Node) { afterRestart(n, func() { stopAnswering(n) }) }},
	// corrupt-copy has the last node lose the transactions of blocks that are buried,
	// and so have long been fetched from elsewhere.
	{"corrupt-copy", "same_blocks", "", func(n *refnode.Node) {
		onResponse(n, "block", func(res *refnode.Response) {
			chain := n.Replica.Tree.Chain(n.Replica.Head)
			buried := chain[:len(chain)/2]
			if n.Self == len(n.Peers)-1 && slices.ContainsFunc(buried, func(old blocktree.Block) bool { return old.ID == res.Blocks[0].ID }) {
				res.Blocks[0].Payload = nil
			}
		})
	}},
	// no-quorum lets a node that has no leader consume its token by itself.
	{"no-quorum", "strong_prefix", refnode.ByRaft, func(n *refnode.Node) {
		on(n, func(p refnode.ProposalDropped) {
			if n.Replica.Tip != refnode.Genesis.ID { // before the first election all are without one
				n.Receive(p.Block)
			}
		})
	}},
	{"accept-both-spends", "block_validity", "", func(n *refnode.Node) {
		n.Hooks.Fill = func([]string) []string { return slices.Sorted(maps.Keys(n.Replica.Pool)) }
	}},
	// ack-before-sync leaves its writes to the kernel.
	{"ack-before-sync", "durable_reads", refnode.Locally, func(n *refnode.Node) { n.Env = syncEnv{n.Env, func(string) error { return nil }} }},
	// torn-record notes each message in a file that rightly is not synced, but then
	// insists on reading all of that file when it starts.
	{"torn-record", "no_crash", "", func(n *refnode.Node) {
		const file = "peers.log"
		on(n, func(h refnode.Heard) {
			_ = n.Env.AppendFile(file, fmt.Appendf(nil, "%s was heard from at %s\n", n.Peers[h.Peer].Name, n.Env.Now()))
		})
		afterRestart(n, func() {
			if text, _ := n.Env.ReadFile(file); len(text) > 0 && !bytes.HasSuffix(text, []byte("\n")) {
				n.Fail(fmt.Errorf("a planted bug: the last record of %s is cut off", file))
			}
		})
	}},
	// trust-clock takes no block at an earlier time than the one before.
	{"trust-clock", "ever_growing_tree", "", func(n *refnode.Node) {
		var latest time.Time
		n.Hooks.Receives = func(blocktree.Block) bool {
			now := n.Env.Now()
			if now.Before(latest) {
				return false
			}
			latest = now
			return true
		}
	}},
}

func endOfBranch(r *refnode.Replica) string {
	tip := r.Tip
	for children := r.Tree.Children(tip); children != nil; children = r.Tree.Children(tip) {
		tip = children[0].ID
	}
	return tip
}

func stopAnswering(n *refnode.Node) {
	n.Hooks.Answer = func(refnode.Request) (refnode.Response, bool) { return refnode.Response{}, false }
}

func lastKeepsToItself(n *refnode.Node) func(blocktree.Block) bool {
	return func(b blocktree.Block) bool { return n.Self < len(n.Peers)-1 || b.Origin == n.Name() }
}
