package bugs

import (
	"errors"
	"slices"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

// ofChanges are the bugs that show only in an upgrade, or when the members change.
var ofChanges = []Bug{
	{"reject-old-store", "no_crash", "", func(n *refnode.Node) {
		n.Hooks.Recall = func(records []refnode.Record) []refnode.Record {
			if n.Version == refnode.Newest && slices.ContainsFunc(records, func(r refnode.Record) bool { return r.Version != n.Version }) {
				n.Fail(errors.New("a planted bug: the store has records of an unknown version"))
			}
			return records
		}
	}},
	{"ignore-old-peers", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		handle := n.Hooks.Handle
		n.Hooks.Handle = func(m refnode.Message) {
			if n.Version != refnode.Newest || m.Version == n.Version {
				handle(m)
			}
		}
	}},
	// fork-from-old has the new version hear the old one, but take the blocks that it makes for invalid.
	{"fork-from-old", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		old, handle := map[string]bool{}, n.Hooks.Handle
		n.Hooks.Handle = func(m refnode.Message) {
			old[n.Peers[m.From].Name] = n.Version == refnode.Newest && m.Version != n.Version
			handle(m)
		}
		n.Hooks.Updates = func(b blocktree.Block) bool { return !old[b.Origin] }
	}},
	// never-catch-up has a joiner lose the first block of the chain, so that all others stay orphans.
	{"never-catch-up", "eventual_prefix", refnode.Locally, func(n *refnode.Node) {
		if n.Peers[n.Self].Joiner {
			n.Hooks.Receives = func(b blocktree.Block) bool { return b.Parent != refnode.Genesis.ID || b.Origin == n.Name() }
		}
	}},
	// old-quorum names the new validators, but goes on counting the votes of the first.
	{"old-quorum", "tolerates_faults", refnode.ByRaft, func(n *refnode.Node) { n.Hooks.Counts = func(refnode.Vote) bool { return false } }},
}
