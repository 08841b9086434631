package refnode

import (
	"slices"
	"time"
)

// RareBugs each need a state that random faults seldom reach. A search may be
// tuned on the first half only, so that the other shows how it does on bugs that are new to it.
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
	{"pruned-branch", "same_blocks", Locally, prunedBranch},
	{"spent-retries", "eventual_prefix", Locally, spentRetries},
	{"full-queue", "no_crash", Locally, fullQueue},
	{"own-rival", "eventual_prefix", Locally, ownRival},
	{"eager-replay", "strong_prefix", ByRaft, eagerReplay},
	{"expired-index", "no_duplicate", ByRaft, expiredIndex},
	{"round-overflow", "ever_growing_tree", ByRaft, roundOverflow},
	{"glued-record", "no_crash", ByRaft, gluedRecord},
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
