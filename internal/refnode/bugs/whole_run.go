package bugs

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

// ofTheWholeRun lists the bugs that the blocks at the end of a run need not show.
var ofTheWholeRun = []Bug{
	// need-all commits a transaction only once every peer has spoken since it came.
	{"need-all", "tolerates_faults", "", func(n *refnode.Node) {
		heard, came := make([]time.Time, len(n.Peers)), map[string]time.Time{}
		on(n, func(h refnode.Heard) { heard[h.Peer] = time.Now() })
		n.Hooks.Fill = func(pool []string) []string {
			heard[n.Self] = time.Now()
			return slices.DeleteFunc(pool, func(tx string) bool {
				if came[tx].IsZero() {
					came[tx] = time.Now()
				}
				return !slices.MinFunc(heard, time.Time.Compare).After(came[tx])
			})
		}
	}},
	// stick-until-restart has the last node take no more blocks.
	{"stick-until-restart", "recovers_each_time", refnode.Locally, func(n *refnode.Node) {
		lastAfterHeal(n, func() { n.Hooks.Receives = func(blocktree.Block) bool { return false } })
	}},
	// drop-appends has the last node accept transactions and forget them.
	{"drop-appends", "every_node_commits", "", func(n *refnode.Node) {
		lastAfterHeal(n, func() { skipRequests(n, "append", func() bool { return true }) })
	}},
	{"panic-on-stop", "no_crash", "", func(n *refnode.Node) { on(n, func(refnode.Stopping) { panic("a planted bug") }) }},
	{"log-race", "clean_logs", "", func(n *refnode.Node) {
		lastAfterHeal(n, func() { _, _ = fmt.Fprint(n.Env, "==================\nWARNING: DATA RACE\nA planted bug.\n") })
	}},
	// slow-after-heal makes use of one draw in fifteen.
	{"slow-after-heal", "keeps_pace", "", func(n *refnode.Node) {
		afterHeal(n, sync.OnceFunc(func() { skipRequests(n, "draw", func() bool { return n.Random.IntN(15) > 0 }) }))
	}},
	// leak-memory has the last node keep a megabyte of each read. It stops at 2 GB, to spare the machine.
	{"leak-memory", "bounded_resources", "", func(n *refnode.Node) {
		var kept [][]byte
		lastAfterHeal(n, func() {
			onResponse(n, "head", func(*refnode.Response) {
				if len(kept) < 2000 {
					kept = append(kept, bytes.Repeat([]byte{1}, 1_000_000))
				}
			})
		})
	}},
	// leak-sockets has the last node open ten a second, and close none.
	{"leak-sockets", "bounded_resources", "", func(n *refnode.Node) {
		var kept []refnode.Listener
		lastAfterHeal(n, func() {
			n.Every(100*time.Millisecond, func() {
				if socket, err := n.Env.Listen(20_000 + len(kept)); err == nil {
					kept = append(kept, socket)
				}
			})
		})
	}},
}

func lastAfterHeal(n *refnode.Node, do func()) {
	if n.Self == len(n.Peers)-1 {
		afterHeal(n, sync.OnceFunc(do))
	}
}

// skipRequests answers those of one operation as if they had been carried out.
func skipRequests(n *refnode.Node, op string, skip func() bool) {
	answer := n.Hooks.Answer
	n.Hooks.Answer = func(req refnode.Request) (refnode.Response, bool) {
		if req.Op == op && skip() {
			return refnode.Response{}, true
		}
		return answer(req)
	}
}
