package refnode

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
)

// A Bug is a defect planted on purpose, to show that the harness finds it.
type Bug struct {
	Name string
	// Property is the checker's key for what the bug breaks.
	Property string
	// Needs, if set, is the only kind of node in which the bug can show.
	Needs Consume
	plant func(n *node)
}

// Bugs lists those that show in nearly every run with the right fault.
var Bugs = []Bug{
	{"accept-invalid", "block_validity", "", acceptInvalid},
	{"invent-tag", "block_validity", "", inventTag},
	{"stale-read", "local_monotonic_read", "", staleRead},
	{"double-token", "strong_prefix", ByRaft, doubleToken},
	{"never-switch", "eventual_prefix", Locally, neverSwitch},
	{"stall-after-heal", "ever_growing_tree", "", stallAfterHeal},
	{"forget-store", "durable_reads", "", forgetStore},
	{"lose-append", "no_lost_append", Locally, loseAppend},
	{"commit-twice", "no_duplicate", "", commitTwice},
	{"never-send", "update_agreement", Locally, neverSend},
	{"never-update", "eventual_prefix", Locally, neverUpdate},
	{"never-receive", "light_reliable_communication", Locally, neverReceive},
	{"empty-blocks", "commits_after_heal", "", emptyBlocks},
	{"slow-rejoin", "eventual_prefix", Locally, slowRejoin},
	{"panic", "no_crash", "", panicAfterHeal},
	{"hang", "no_crash", "", hangAfterHeal},
	{"exit-on-restart", "no_crash", "", exitOnRestart},
	{"mute-on-restart", "no_crash", "", muteOnRestart},
	{"corrupt-copy", "same_blocks", "", corruptCopy},
	{"no-quorum", "strong_prefix", ByRaft, noQuorum},
	{"accept-both-spends", "block_validity", "", acceptBothSpends},
	{"ack-before-sync", "durable_reads", Locally, ackBeforeSync},
	{"torn-record", "no_crash", "", tornRecord},
	{"trust-clock", "ever_growing_tree", "", trustClock},
}

func acceptInvalid(n *node) { n.seams.validTx = func(string) bool { return true } }

func acceptBothSpends(n *node) { n.seams.coin = func(string) string { return "" } }

func inventTag(n *node) {
	n.seams.fill = func(pool []string) []string {
		return append(pool, sign(fmt.Sprintf("invented%x", n.random.Uint64())))
	}
}

// staleRead answers one read in ten from three blocks back.
func staleRead(n *node) {
	n.seams.show = func(head string) string {
		if n.random.IntN(10) > 0 {
			return head
		}
		chain := n.replica.tree.Chain(head)
		return chain[max(0, len(chain)-4)].ID
	}
}

func doubleToken(n *node) { n.seams.places = func(k int) int { return k + 1 } }

// neverSwitch follows only blocks that extend the node's own chain.
func neverSwitch(n *node) {
	n.seams.choose = func(string) string { return endOfBranch(n.replica) }
}

func endOfBranch(r *replica) string {
	tip := r.tip
	for children := r.tree.Children(tip); children != nil; children = r.tree.Children(tip) {
		tip = children[0].ID
	}
	return tip
}

// afterHeal calls strike when a peer that fell silent speaks again.
func afterHeal(n *node, strike func()) {
	// Catch-up has each peer speak once in a round.
	silence := syncEvery * time.Duration(len(n.Peers)+1)
	last := make([]time.Time, len(n.Peers))
	n.seams.heard = func(peer int) {
		if !last[peer].IsZero() && time.Since(last[peer]) > silence {
			strike()
		}
		last[peer] = time.Now()
	}
}

// afterRestart calls strike when the node starts on a store that it has written before.
func afterRestart(n *node, strike func()) {
	n.seams.recall = func(records []record) []record {
		if len(records) > 0 {
			strike()
		}
		return records
	}
}

func stallAfterHeal(n *node) {
	afterHeal(n, func() { n.seams.choose = func(string) string { return n.replica.tip } })
}

func emptyBlocks(n *node) {
	afterHeal(n, func() { n.seams.fill = func([]string) []string { return nil } })
}

func panicAfterHeal(n *node) {
	if n.Self == 0 {
		afterHeal(n, func() { panic("a planted bug") })
	}
}

func (n *node) fallSilent() { n.seams.answers = func() bool { return false } }

func hangAfterHeal(n *node) {
	if n.Self == 0 {
		afterHeal(n, n.fallSilent)
	}
}

func exitOnRestart(n *node) {
	afterRestart(n, func() { n.fail(errors.New("a planted bug: the store cannot be opened")) })
}

func muteOnRestart(n *node) { afterRestart(n, n.fallSilent) }

// slowRejoin ignores the blocks of others for 11 s after a restart.
func slowRejoin(n *node) {
	afterRestart(n, func() {
		rejoin := time.Now().Add(11 * time.Second)
		n.seams.receives = func(b blocktree.Block) bool { return b.Origin == n.name() || time.Now().After(rejoin) }
	})
}

// corruptCopy has the last node lose the transactions of blocks that are buried,
// and so have long been fetched from elsewhere.
func corruptCopy(n *node) {
	n.seams.serve = func(b blocktree.Block) blocktree.Block {
		chain := n.replica.tree.Chain(n.replica.head)
		buried := chain[:len(chain)/2]
		if n.Self == len(n.Peers)-1 && slices.ContainsFunc(buried, func(old blocktree.Block) bool { return old.ID == b.ID }) {
			b.Payload = nil
		}
		return b
	}
}

// noQuorum lets a node that has no leader consume its token by itself.
func noQuorum(n *node) {
	n.seams.unheard = func(b blocktree.Block) {
		if n.replica.tip != genesis.ID { // before the first election all are without one
			n.receive(b)
		}
	}
}

func forgetStore(n *node) { n.seams.recall = func([]record) []record { return nil } }

// loseAppend takes a transaction for done once any block has it, even on a lost branch.
func loseAppend(n *node) {
	done := map[string]bool{}
	n.seams.updates = func(b blocktree.Block) bool {
		for _, tx := range b.Payload {
			done[tx] = true
		}
		return true
	}
	n.seams.fill = func(pool []string) []string {
		return slices.DeleteFunc(pool, func(tx string) bool { return done[tx] })
	}
}

// commitTwice repeats the last transaction of the parent block.
func commitTwice(n *node) {
	n.seams.fill = func(pool []string) []string {
		parent := n.replica.received[n.replica.tip].Payload
		return slices.Concat(parent[max(0, len(parent)-1):], pool)
	}
}

// neverSend has the first node keep its own blocks to itself.
func neverSend(n *node) {
	if n.Self == 0 {
		n.seams.sends = func(b blocktree.Block) bool { return b.Origin != n.name() }
	}
}

// neverUpdate has the last node receive the blocks of others, but leave them out of its tree.
func neverUpdate(n *node) { n.seams.updates = lastKeepsToItself(n) }

// neverReceive has the last node lose the blocks of others.
func neverReceive(n *node) { n.seams.receives = lastKeepsToItself(n) }

func lastKeepsToItself(n *node) func(blocktree.Block) bool {
	return func(b blocktree.Block) bool { return n.Self < len(n.Peers)-1 || b.Origin == n.name() }
}
