package refnode

import (
	"errors"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
)

// RareBugs each need a state that random faults seldom reach. A search may be
// tuned on the first eight only, so that the other eight show how it does on bugs that are new to it.
var RareBugs = slices.Concat(tuningBugs, heldOutBugs)

var tuningBugs = []Bug{
	{"half-reorg", "no_crash", Locally, halfReorg},
	{"deep-reorg", "eventual_prefix", Locally, deepReorg},
	{"second-crash", "durable_reads", ByRaft, secondCrash},
	{"clock-restart", "ever_growing_tree", ByRaft, clockRestart},
	{"fresh-leader", "strong_prefix", ByRaft, freshLeader},
	{"orphan-flood", "eventual_prefix", Locally, orphanFlood},
	{"sync-crash", "eventual_prefix", Locally, syncCrash},
	{"stale-pool", "no_duplicate", Locally, stalePool},
}

// fragile returns a function that begins some work of that length. If the node
// goes down before it is done, damage is called at its next start.
func fragile(n *node, length time.Duration, damage func()) (begin func()) {
	const file = "unfinished"
	if mark, _ := n.env.ReadFile(file); len(mark) > 0 {
		damage()
	}
	var begun int
	return func() {
		begun++
		mine := begun
		_ = n.env.AppendFile(file, []byte{1}) // on a failing disk the bug has no chance
		n.after(length, func() {
			if mine == begun {
				_ = n.env.Truncate(file, 0)
			}
		})
	}
}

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

// secondCrash compacts its store in place after each restart.
func secondCrash(n *node) {
	lost := false
	compact := fragile(n, 120*time.Millisecond, func() { lost = true })
	n.seams.recall = func(records []record) []record {
		if len(records) > 0 {
			compact()
		}
		if lost {
			return nil
		}
		return records
	}
}

// clockRestart takes a while to put its dates right when the clock goes back. Started on wrong ones, it takes no block.
func clockRestart(n *node) {
	redate := fragile(n, 150*time.Millisecond, func() { n.seams.receives = func(blocktree.Block) bool { return false } })
	latest := n.env.Now()
	n.every(10*time.Millisecond, func() {
		now := n.env.Now()
		if now.Before(latest) {
			redate()
		}
		latest = now
	})
}

// freshLeader takes itself for the only node if it hears from hardly any for a while after its election.
func freshLeader(n *node) {
	var elected time.Time
	var heard int
	n.seams.heard = func(int) { heard++ }
	n.seams.leads = func(leading bool) {
		if leading {
			elected, heard = time.Now(), 0
		}
	}
	n.seams.unheard = func(b blocktree.Block) {
		if !elected.IsZero() && heard < 4 && time.Since(elected) > time.Second {
			n.receive(b)
		}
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
