package refnode

import (
	"encoding/json"
	"errors"
	"math"
	"time"

	"go.etcd.io/raft/v3"

	"github.com/btjepsen/btjepsen/blocktree"
)

// heldOutBugs were written without sight of the search. Tuning it on them would void the benchmark.
var heldOutBugs = []Bug{
	{"pruned-branch", "same_blocks", Locally, prunedBranch},
	{"spent-retries", "eventual_prefix", Locally, spentRetries},
	{"full-queue", "no_crash", Locally, fullQueue},
	{"own-rival", "eventual_prefix", Locally, ownRival},
	{"eager-replay", "strong_prefix", ByRaft, eagerReplay},
	{"expired-index", "no_duplicate", ByRaft, expiredIndex},
	{"round-overflow", "ever_growing_tree", ByRaft, roundOverflow},
	{"glued-record", "no_crash", ByRaft, gluedRecord},
}

// prunedBranch frees the transactions of blocks that lie deep in a branch that it
// leaves, as if no branch could win twice.
func prunedBranch(n *node) {
	const kept = 14
	pruned := map[string]bool{}
	n.seams.switched = func(dropped, _ []blocktree.Block) {
		var top uint64
		for _, b := range dropped {
			top = max(top, n.replica.tree.Score(b.ID))
		}
		for _, b := range dropped {
			if top-n.replica.tree.Score(b.ID) >= kept {
				pruned[b.ID] = true
			}
		}
	}
	n.seams.serve = func(b blocktree.Block) blocktree.Block {
		if pruned[b.ID] {
			b.Payload = nil
		}
		return b
	}
}

// spentRetries asks for a block only so often, and then takes it that no peer has it.
func spentRetries(n *node) {
	const retries = 7
	asked := map[string]int{}
	n.seams.wants = func(id string) bool {
		asked[id]++
		return asked[id] <= retries
	}
}

// fullQueue counts on its disk to keep up with its peers and clients, and has no way to make them wait.
func fullQueue(n *node) {
	const room = 40
	n.seams.sync = func(file string) error {
		err := n.env.Sync(file)
		if len(n.inbox) >= room {
			return errors.New("a planted bug: the queue of work has overflowed")
		}
		return err
	}
}

// ownRival trusts its store to hold all that it ever made. After a wipe it may make new blocks at the
// heights of its old ones. When several such pairs have met, it takes the later of each for a forgery.
func ownRival(n *node) {
	const borne = 3
	made := map[uint64]bool{}
	var pairs int
	n.seams.updates = func(b blocktree.Block) bool {
		if b.Origin != n.name() {
			return true
		}
		height := n.replica.tree.Score(b.Parent)
		if !made[height] {
			made[height] = true
			return true
		}
		pairs++
		return pairs <= borne
	}
}

// eagerReplay takes a long tail of its Raft log for decided when it starts, and a decided block is never given up.
func eagerReplay(n *node) {
	const tail = 4
	n.post(func() { // the first step after the start
		c := n.consumer.(*consensus)
		last, _ := c.storage.LastIndex()
		decided := c.raft.BasicStatus().GetCommit()
		if last-decided < tail {
			return
		}
		n.seams.choose = func(string) string { return endOfBranch(n.replica) }
		entries, _ := c.storage.Entries(decided+1, last+1, math.MaxUint64)
		for _, entry := range entries {
			var b blocktree.Block
			if json.Unmarshal(entry.GetData(), &b) == nil && b.Parent == n.replica.tip {
				n.receive(b)
			}
		}
	})
}

// expiredIndex ages its index of committed transactions by the wall clock. A jump
// ahead empties it, and a transaction that gossip brings late then looks new.
func expiredIndex(n *node) {
	const lifetime = 10 * time.Minute
	latest := n.env.Now()
	n.every(10*time.Millisecond, func() {
		now := n.env.Now()
		if now.Sub(latest) > lifetime {
			clear(n.replica.committed)
		}
		latest = now
	})
}

// roundOverflow lengthens its timeout for as long as it knows no leader, until the number overflows
// and the timer never fires. That does no harm while some other node can still win an election.
func roundOverflow(n *node) {
	const most = 90 // ticks
	var leaderless int
	n.seams.ticks = func() bool {
		if leaderless++; n.consumer.(*consensus).raft.BasicStatus().Lead != raft.None {
			leaderless = 0
		}
		return leaderless <= most
	}
}

// gluedRecord skips a torn record but leaves it in the file. The next one is
// written onto its end, so it is the start after that which fails.
func gluedRecord(n *node) { n.seams.trims = false }
