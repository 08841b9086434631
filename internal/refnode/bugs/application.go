package bugs

import (
	"slices"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

// ofTheApplication lists the bugs of nodes whose blocks are all as they should be.
var ofTheApplication = []Bug{
	// apply-twice runs the first block after a restart twice, of those for which that makes a difference.
	{"apply-twice", "correct_state", refnode.ByRaft, func(n *refnode.Node) {
		due := afterReplay(n)
		n.Hooks.Execute = func(s refnode.State, txs []string) (refnode.State, []app.Outcome) {
			once, outcomes := refnode.Execute(s, txs)
			if twice, _ := refnode.Execute(once, txs); *due && !slices.Equal(once, twice) {
				*due = false
				return twice, outcomes
			}
			return once, outcomes
		}
	}},
	{"no-rollback", "correct_state", refnode.Locally, func(n *refnode.Node) { n.Hooks.RollsBack = func() bool { return false } }},
	// own-order has every other node run a block's transactions from the last to the first.
	{"own-order", "same_state", "", func(n *refnode.Node) {
		if n.Self%2 == 0 {
			return
		}
		n.Hooks.Execute = func(s refnode.State, txs []string) (refnode.State, []app.Outcome) {
			txs = slices.Clone(txs)
			slices.Reverse(txs)
			s, outcomes := refnode.Execute(s, txs)
			slices.Reverse(outcomes)
			return s, outcomes
		}
	}},
	// index-gap leaves the first block with transactions after a restart out of the index.
	{"index-gap", "true_answers", refnode.ByRaft, func(n *refnode.Node) {
		due := afterReplay(n)
		n.Hooks.Indexes = func(b blocktree.Block) bool {
			skips := *due && len(b.Payload) > 0
			*due = *due && !skips
			return !skips
		}
	}},
	{"stale-logs", "true_answers", refnode.Locally, func(n *refnode.Node) { n.Hooks.Unindexes = func() bool { return false } }},
	// hang-query has the last node answer no more queries to its index, when a silent peer has returned.
	{"hang-query", "true_answers", "", func(n *refnode.Node) {
		lastAfterHeal(n, func() {
			answer := n.Hooks.Answer
			n.Hooks.Answer = func(req refnode.Request) (refnode.Response, bool) {
				if req.Query != nil && !req.Query.Kind.OnState() {
					return refnode.Response{}, false
				}
				return answer(req)
			}
		})
	}},
}

// afterReplay returns a flag that is set once a restarted node has replayed its store.
func afterReplay(n *refnode.Node) *bool {
	done := new(bool)
	afterRestart(n, func() { n.Post(func() { *done = true }) })
	return done
}
