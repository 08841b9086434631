package bugs

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"time"

	"go.etcd.io/raft/v3"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

// Tuning lists the rare bugs on which a search may be tuned.
var Tuning = []Bug{
	// half-reorg rewrites its index in place when it drops several blocks.
	{"half-reorg", "no_crash", refnode.Locally, func(n *refnode.Node) {
		rewrite := nonAtomic(n, 60*time.Millisecond, func() { n.Fail(errors.New("a planted bug: the index names two branches")) })
		on(n, func(s refnode.Switched) {
			if len(s.Dropped) >= 14 {
				rewrite()
			}
		})
	}},
	// deep-reorg can undo only its last blocks, and else stays on its branch.
	{"deep-reorg", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		const undoable = 24
		n.Hooks.Choose = func(head string) string {
			if dropped, _ := n.Replica.Tree.Route(n.Replica.Tip, head); len(dropped) <= undoable {
				return head
			}
			return endOfBranch(n.Replica)
		}
	}},
	// second-crash compacts its store in place after each restart.
	{"second-crash", "durable_reads", refnode.ByRaft, func(n *refnode.Node) {
		lost := false
		compact := nonAtomic(n, 120*time.Millisecond, func() { lost = true })
		n.Hooks.Recall = func(records []refnode.Record) []refnode.Record {
			if len(records) > 0 {
				compact()
			}
			if lost {
				return nil
			}
			return records
		}
	}},
	// clock-restart takes a while to put its dates right when the clock goes back. Started on wrong ones, it takes no block.
	{"clock-restart", "ever_growing_tree", refnode.ByRaft, func(n *refnode.Node) {
		redate := nonAtomic(n, 150*time.Millisecond, func() { n.Hooks.Receives = func(blocktree.Block) bool { return false } })
		latest := n.Env.Now()
		n.Every(10*time.Millisecond, func() {
			now := n.Env.Now()
			if now.Before(latest) {
				redate()
			}
			latest = now
		})
	}},
	// fresh-leader takes itself for the only node if it hears from hardly any for a while after its election.
	{"fresh-leader", "strong_prefix", refnode.ByRaft, func(n *refnode.Node) {
		var elected time.Time
		var heard int
		on(n, func(refnode.Heard) { heard++ })
		on(n, func(role refnode.RoleChanged) {
			if role.Leading {
				elected, heard = time.Now(), 0
			}
		})
		on(n, func(p refnode.ProposalDropped) {
			if !elected.IsZero() && heard < 4 && time.Since(elected) > time.Second {
				n.Receive(p.Block)
			}
		})
	}},
	// orphan-flood has room for few blocks without a parent, and takes those that do not fit for invalid.
	{"orphan-flood", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		const room = 26
		invalid := map[string]bool{}
		n.Hooks.Receives = func(b blocktree.Block) bool {
			r := n.Replica
			if _, placed := r.Tree.Block(b.Parent); !placed && len(r.Received)-len(r.Updates) > room {
				invalid[b.ID] = true
			}
			return !invalid[b.ID]
		}
	}},
	// sync-crash notes a long catch-up as done before it is. After a crash in one, it asks for nothing again.
	{"sync-crash", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		fetch := nonAtomic(n, 50*time.Millisecond, func() { n.CatchUp = false })
		on(n, func(behind refnode.Behind) {
			if behind.Blocks >= 20 {
				fetch()
			}
		})
	}},
	// stale-pool puts off cleaning its pool when it has just stood still, and so misses a reorganisation at that time.
	{"stale-pool", "no_duplicate", refnode.Locally, func(n *refnode.Node) {
		const stall = 150 * time.Millisecond
		var woke time.Time
		var stale []string
		last := time.Now()
		n.Every(10*time.Millisecond, func() {
			if time.Since(last) > stall {
				woke = time.Now()
			}
			last = time.Now()
		})
		on(n, func(s refnode.Switched) {
			if len(s.Dropped) >= 6 && (time.Since(woke) < stall || time.Since(last) > stall) {
				for _, b := range s.Added {
					stale = append(stale, b.Payload...)
				}
			}
		})
		n.Hooks.Fill = func(pool []string) []string {
			pool, stale = slices.Concat(stale, pool), nil
			return pool
		}
	}},
	// pruned-branch frees the transactions of blocks that lie deep in a branch that it
	// leaves, as if no branch could win twice.
	{"pruned-branch", "same_blocks", refnode.Locally, func(n *refnode.Node) {
		const kept = 14
		pruned := map[string]bool{}
		on(n, func(s refnode.Switched) {
			var top uint64
			for _, b := range s.Dropped {
				top = max(top, n.Replica.Tree.Score(b.ID))
			}
			for _, b := range s.Dropped {
				if top-n.Replica.Tree.Score(b.ID) >= kept {
					pruned[b.ID] = true
				}
			}
		})
		onResponse(n, "block", func(res *refnode.Response) {
			if pruned[res.Blocks[0].ID] {
				res.Blocks[0].Payload = nil
			}
		})
	}},
	// spent-retries asks for a block only so often, and then takes it that no peer has it.
	{"spent-retries", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		const retries = 7
		asked := map[string]int{}
		onMessage(n, func(m refnode.Message, handle func(refnode.Message)) {
			for i, id := range m.Have {
				if n.Replica.Has(id) {
					continue
				}
				asked[id]++
				if asked[id] > retries {
					m.Have[i] = refnode.Genesis.ID // catch-up passes over a block that the node has
				}
			}
			handle(m)
		})
	}},
	// full-queue counts on its disk to keep up with its peers and clients, and has no way to make them wait.
	{"full-queue", "no_crash", refnode.Locally, func(n *refnode.Node) {
		const room = 40
		disk := n.Env
		n.Env = syncEnv{disk, func(file string) error {
			err := disk.Sync(file)
			if n.Backlog() >= room {
				return errors.New("a planted bug: the queue of work has overflowed")
			}
			return err
		}}
	}},
	// own-rival trusts its store to hold all that it ever made. After a wipe it may make new blocks at the
	// heights of its old ones. When several such pairs have met, it takes the later of each for a forgery.
	{"own-rival", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		const tolerated = 3
		made := map[uint64]bool{}
		var pairs int
		n.Hooks.Updates = func(b blocktree.Block) bool {
			if b.Origin != n.Name() {
				return true
			}
			height := n.Replica.Tree.Score(b.Parent)
			if !made[height] {
				made[height] = true
				return true
			}
			pairs++
			return pairs <= tolerated
		}
	}},
	// eager-replay takes a long tail of its Raft log for decided when it starts, and a decided block is never given up.
	{"eager-replay", "strong_prefix", refnode.ByRaft, func(n *refnode.Node) {
		const tail = 4
		n.Post(func() { // the first step after the start
			c := n.Consensus
			last, _ := c.Storage.LastIndex()
			decided := c.Raft.BasicStatus().GetCommit()
			if last-decided < tail {
				return
			}
			n.Hooks.Choose = func(string) string { return endOfBranch(n.Replica) }
			entries, _ := c.Storage.Entries(decided+1, last+1, math.MaxUint64)
			for _, entry := range entries {
				var b blocktree.Block
				if json.Unmarshal(entry.GetData(), &b) == nil && b.Parent == n.Replica.Tip {
					n.Receive(b)
				}
			}
		})
	}},
	// expired-index ages its index of committed transactions by the wall clock. A jump
	// ahead empties it, and a transaction that gossip brings late then looks new.
	{"expired-index", "no_duplicate", refnode.ByRaft, func(n *refnode.Node) {
		const lifetime = 10 * time.Minute
		latest := n.Env.Now()
		n.Every(10*time.Millisecond, func() {
			now := n.Env.Now()
			if now.Sub(latest) > lifetime {
				clear(n.Replica.Committed)
			}
			latest = now
		})
	}},
	// round-overflow lengthens its timeout for as long as it knows no leader, until the number overflows
	// and the timer never fires. That does no harm while some other node can still win an election.
	{"round-overflow", "ever_growing_tree", refnode.ByRaft, func(n *refnode.Node) {
		const most = 90 // ticks
		var leaderless int
		n.Hooks.Ticks = func() bool {
			leaderless++
			if n.Consensus.Raft.BasicStatus().Lead != raft.None {
				leaderless = 0
			}
			return leaderless <= most
		}
	}},
	// glued-record skips a torn record but leaves it in the file. The next one is
	// written onto its end, so it is the start after that which fails.
	{"glued-record", "no_crash", refnode.ByRaft, func(n *refnode.Node) { n.Env = noTruncateEnv{n.Env} }},
}
