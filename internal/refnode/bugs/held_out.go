package bugs

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/tracker"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

// HeldOut lists the rare bugs that were written without sight of the search.
// Tuning it on them would void the benchmark.
var HeldOut = []Bug{
	// banned-peers takes blocks that it already has for spam, though it may have asked several peers for them.
	{"banned-peers", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		const tolerated = 34
		spam := make([]int, len(n.Peers))
		onMessage(n, func(m refnode.Message, handle func(refnode.Message)) {
			if spam[m.From] > tolerated {
				return
			}
			for _, b := range m.Blocks {
				if n.Replica.Has(b.ID) {
					spam[m.From]++
				} else {
					spam[m.From] = max(0, spam[m.From]-1)
				}
			}
			handle(m)
		})
	}},
	// big-answer limits the size of a message where it is read, but not where it is
	// written. A node that is too far behind only ever asks for more.
	{"big-answer", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		const limit = 18 << 10
		onMessage(n, func(m refnode.Message, handle func(refnode.Message)) {
			if data, _ := json.Marshal(m.Blocks); len(data) <= limit {
				handle(m)
			}
		})
	}},
	// mutual-wait keeps to one peer for a long download, and serves none until that is done.
	// Two nodes that choose each other wait for ever.
	{"mutual-wait", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		const long = 21
		var source int
		var awaited []string
		onMessage(n, func(m refnode.Message, handle func(refnode.Message)) {
			if awaited = lacking(n, awaited); len(awaited) == 0 {
				if want := lacking(n, m.Have); len(want) >= long {
					source, awaited = m.From, want
				}
			} else if m.Want != nil || m.Have != nil && m.From != source {
				return
			}
			handle(m)
		})
	}},
	// known-inventory sends a peer no block that the peer has listed itself. It forgets
	// those lists only when the peer falls silent, so they outlive a quick wipe.
	{"known-inventory", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		const silence = 320 * time.Millisecond
		listed := make([]map[string]bool, len(n.Peers))
		heard := make([]time.Time, len(n.Peers))
		onMessage(n, func(m refnode.Message, handle func(refnode.Message)) {
			if time.Since(heard[m.From]) > silence {
				listed[m.From] = map[string]bool{}
			}
			heard[m.From] = time.Now()
			for _, id := range m.Have {
				listed[m.From][id] = true
			}
			m.Want = slices.DeleteFunc(m.Want, func(id string) bool { return listed[m.From][id] })
			handle(m)
		})
	}},
	// negative-time times its downloads by the wall clock, which may go back during one.
	{"negative-time", "no_crash", refnode.Locally, func(n *refnode.Node) {
		const timed = 3 // blocks
		asked := make([]time.Time, len(n.Peers))
		onMessage(n, func(m refnode.Message, handle func(refnode.Message)) {
			if len(lacking(n, m.Have)) >= timed {
				asked[m.From] = n.Env.Now()
			}
			if len(m.Blocks) >= timed {
				if n.Env.Now().Before(asked[m.From]) {
					panic("a planted bug: a download took negative time")
				}
				asked[m.From] = time.Time{}
			}
			handle(m)
		})
	}},
	// stray-answer hands a batch of blocks to a downloader that its first request
	// creates. But the batch may answer a request of the node's last life.
	{"stray-answer", "no_crash", refnode.Locally, func(n *refnode.Node) {
		const batch = 10
		var created bool
		on(n, func(refnode.Behind) { created = true })
		onMessage(n, func(m refnode.Message, handle func(refnode.Message)) {
			if len(m.Blocks) >= batch && !created {
				panic("a planted bug: there is no downloader")
			}
			handle(m)
		})
	}},
	// assume-valid checks no signature while it is far behind, to catch up faster. The switch
	// also covers the transactions of clients, and what has passed once is not checked again.
	{"assume-valid", "block_validity", refnode.Locally, func(n *refnode.Node) {
		const far = 15
		var behind bool
		passed := map[string]bool{}
		onMessage(n, func(m refnode.Message, handle func(refnode.Message)) {
			if m.Have != nil {
				behind = len(lacking(n, m.Have)) >= far
			}
			handle(m)
			behind = behind && len(m.Blocks) < far
		})
		n.Hooks.ValidTx = func(tx string) bool {
			passed[tx] = passed[tx] || behind || refnode.Signed(tx)
			return passed[tx]
		}
	}},
	// ignored-error shrugs off an I/O error on a block that does not extend its chain.
	// If that block joins the chain later, the store has a hole.
	{"ignored-error", "durable_reads", refnode.Locally, func(n *refnode.Node) {
		disk := &lenientEnv{Env: n.Env}
		n.Env = disk
		n.Hooks.Receives = func(b blocktree.Block) bool {
			disk.lenient = b.Parent != n.Replica.Tip
			return true
		}
	}},
	// small-quorum takes an entry for decided once half of the nodes hold it, rounded down.
	{"small-quorum", "strong_prefix", refnode.ByRaft, func(n *refnode.Node) {
		n.Every(10*time.Millisecond, func() {
			c := n.Consensus
			var held []uint64
			c.Raft.WithProgress(func(_ uint64, _ raft.ProgressType, p tracker.Progress) { held = append(held, p.Match) })
			slices.Sort(held)
			decided, byHalf := c.Raft.BasicStatus().GetCommit(), held[len(held)-max(1, len(held)/2)]
			if c.Leading() == 0 || byHalf <= decided {
				return
			}
			entries, _ := c.Storage.Entries(decided+1, byHalf+1, math.MaxUint64)
			for _, entry := range entries {
				var b blocktree.Block
				if json.Unmarshal(entry.GetData(), &b) == nil {
					c.Decide(b)
				}
			}
		})
	}},
	// flush-on-stop has a leader stage its own block for a while, as it expects that block to win.
	// A clean stop writes whatever is staged to the store.
	{"flush-on-stop", "strong_prefix", refnode.ByRaft, func(n *refnode.Node) {
		const kept = 120 * time.Millisecond
		var staged atomic.Pointer[blocktree.Block]
		on(n, func(b refnode.Proposed) {
			if n.Consensus.Leading() > 0 {
				staged.Store(&b.Block)
				n.After(kept, func() { staged.CompareAndSwap(&b.Block, nil) })
			}
		})
		on(n, func(b refnode.Decided) {
			if own := staged.Load(); own != nil && own.ID == b.ID {
				staged.Store(nil)
			}
		})
		n.AtEnd(func(cause error) {
			if b := staged.Load(); b != nil && errors.Is(cause, context.Canceled) {
				line, _ := json.Marshal(refnode.Record{Block: b})
				if n.Env.AppendFile(refnode.BlockFile, append(line, '\n')) == nil { // a killed node cannot write
					_ = n.Env.Sync(refnode.BlockFile)
				}
			}
		})
	}},
	// blind-retry takes a proposal without an answer for failed, and repeats its
	// transactions in the next. It looks for them only in the last blocks of its chain.
	{"blind-retry", "no_duplicate", refnode.ByRaft, func(n *refnode.Node) {
		const recent = 32
		var last blocktree.Block
		on(n, func(b refnode.Proposed) { last = b.Block })
		n.Hooks.Fill = func(pool []string) []string {
			if n.Consensus.Proposed == "" {
				return pool
			}
			chain := n.Replica.Tree.Chain(n.Replica.Tip)
			seen := slices.Clone(pool)
			for _, b := range chain[max(0, len(chain)-recent):] {
				seen = append(seen, b.Payload...)
			}
			return append(pool, slices.DeleteFunc(slices.Clone(last.Payload), func(tx string) bool { return slices.Contains(seen, tx) })...)
		}
	}},
	// late-answer makes a block its head when it hears that the block has won after
	// all. By then gossip may have brought that block and its children.
	{"late-answer", "local_monotonic_read", refnode.ByRaft, func(n *refnode.Node) {
		const late = 1600 * time.Millisecond
		proposed := map[string]time.Time{}
		on(n, func(b refnode.Proposed) { proposed[b.ID] = time.Now() })
		on(n, func(b refnode.Decided) {
			if at, ok := proposed[b.ID]; ok && b.Won && time.Since(at) > late && n.Replica.Has(b.ID) {
				n.Replica.Head = b.ID
			}
			delete(proposed, b.ID)
		})
	}},
	// shared-buffer builds its blocks in two buffers by turns, and copies one out only when
	// it stores the block. A block that wins late has had its transactions overwritten.
	{"shared-buffer", "same_blocks", refnode.ByRaft, func(n *refnode.Node) {
		const room = 10 // transactions; a larger block gets memory of its own
		var buffers [2]string
		overwritten := map[string][]string{}
		on(n, func(b refnode.Proposed) {
			if len(b.Payload) > room {
				return
			}
			if !n.Replica.Has(buffers[0]) {
				overwritten[buffers[0]] = b.Payload
			}
			buffers = [2]string{buffers[1], b.ID}
		})
		onResponse(n, "block", func(res *refnode.Response) {
			if payload, ok := overwritten[res.Blocks[0].ID]; ok {
				res.Blocks[0].Payload = payload
			}
		})
	}},
	// deferred-sync syncs Raft's state at once, but acknowledges entries and syncs them a little
	// later. After a power cut the leader counts on entries that the node lacks, and Raft panics.
	{"deferred-sync", "no_crash", refnode.ByRaft, func(n *refnode.Node) {
		const delay = 40 * time.Millisecond
		var synced [3]uint64
		disk := n.Env
		n.Env = syncEnv{disk, func(file string) error {
			if n.Consensus == nil || file != refnode.RaftFile {
				return disk.Sync(file)
			}
			status := n.Consensus.Raft.BasicStatus()
			if state := [3]uint64{status.GetTerm(), status.GetVote(), status.GetCommit()}; state != synced {
				synced = state
				return disk.Sync(file)
			}
			n.After(delay, func() {
				if err := disk.Sync(file); err != nil {
					n.Fail(err)
				}
			})
			return nil
		}}
	}},
	// second-term winds up a leader's work in the background, and does not wait for that when it is elected again.
	{"second-term", "no_crash", refnode.ByRaft, func(n *refnode.Node) {
		const windUp = 270 * time.Millisecond
		var led bool
		var deposed time.Time
		on(n, func(role refnode.RoleChanged) {
			if led && !role.Leading {
				deposed = time.Now()
			}
			led = role.Leading
			if led && time.Since(deposed) < windUp {
				panic("a planted bug: the leader's work is already running")
			}
		})
	}},
	// leaked-slots limits the connections to Raft's port, and does not free the slot of one that is reset.
	{"leaked-slots", "ever_growing_tree", refnode.ByRaft, func(n *refnode.Node) {
		const spare = 5
		n.Env = slotEnv{n.Env, int64(len(n.Peers) - 1 + spare)}
	}},
}

func lacking(n *refnode.Node, ids []string) []string {
	return slices.DeleteFunc(slices.Clone(ids), n.Replica.Has)
}
