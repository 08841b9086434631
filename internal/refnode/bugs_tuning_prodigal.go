package refnode

import (
	"errors"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
)

// halfReorg rewrites its index in place when it drops several blocks.
func halfReorg(n *node) {
	rewrite := fragile(n, 60*time.Millisecond, func() { n.fail(errors.New("a planted bug: the index names two branches")) })
	n.seams.switched = func(dropped, _ []blocktree.Block) {
		if len(dropped) >= 14 {
			rewrite()
		}
	}
}

// deepReorg can undo only its last blocks, and else stays on its branch.
func deepReorg(n *node) {
	const undoable = 24
	n.seams.choose = func(head string) string {
		if dropped, _ := n.replica.tree.Route(n.replica.tip, head); len(dropped) <= undoable {
			return head
		}
		return endOfBranch(n.replica)
	}
}

// orphanFlood has room for few blocks without a parent, and takes those that do not fit for invalid.
func orphanFlood(n *node) {
	const room = 26
	invalid := map[string]bool{}
	n.seams.receives = func(b blocktree.Block) bool {
		r := n.replica
		if _, placed := r.tree.Block(b.Parent); !placed && len(r.received)-len(r.updates) > room {
			invalid[b.ID] = true
		}
		return !invalid[b.ID]
	}
}

// syncCrash notes a long catch-up as done before it is. After a crash in one, it asks for nothing again.
func syncCrash(n *node) {
	fetch := fragile(n, 50*time.Millisecond, func() { n.CatchUp = false })
	n.seams.lags = func(blocks int) {
		if blocks >= 20 {
			fetch()
		}
	}
}

// stalePool puts off cleaning its pool when it has just stood still, and so misses a reorganisation at that time.
func stalePool(n *node) {
	const stall = 150 * time.Millisecond
	var woke time.Time
	var stale []string
	last := time.Now()
	n.every(10*time.Millisecond, func() {
		if time.Since(last) > stall {
			woke = time.Now()
		}
		last = time.Now()
	})
	n.seams.switched = func(dropped, added []blocktree.Block) {
		if len(dropped) >= 6 && (time.Since(woke) < stall || time.Since(last) > stall) {
			for _, b := range added {
				stale = append(stale, b.Payload...)
			}
		}
	}
	n.seams.fill = func(pool []string) []string {
		pool, stale = slices.Concat(stale, pool), nil
		return pool
	}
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
