package bugs

import (
	"time"

	"github.com/btjepsen/btjepsen/internal/refnode"
)

// on calls do for each notice of one type.
func on[T refnode.Notice](n *refnode.Node, do func(T)) {
	next := n.Hooks.Notify
	n.Hooks.Notify = func(notice refnode.Notice) {
		if t, ok := notice.(T); ok {
			do(t)
		}
		next(notice)
	}
}

// onMessage puts do between the network and the node, which sees only what do passes to handle.
func onMessage(n *refnode.Node, do func(m refnode.Message, handle func(refnode.Message))) {
	handle := n.Hooks.Handle
	n.Hooks.Handle = func(m refnode.Message) { do(m, handle) }
}

// onResponse lets change alter each successful response to one operation of a client.
func onResponse(n *refnode.Node, op string, change func(*refnode.Response)) {
	answer := n.Hooks.Answer
	n.Hooks.Answer = func(req refnode.Request) (refnode.Response, bool) {
		res, ok := answer(req)
		if req.Op == op && res.Error == "" {
			change(&res)
		}
		return res, ok
	}
}

// afterHeal calls do when a peer that fell silent speaks again.
func afterHeal(n *refnode.Node, do func()) {
	// Catch-up has each peer speak once in a round.
	silence := refnode.SyncEvery * time.Duration(len(n.Peers)+1)
	last := make([]time.Time, len(n.Peers))
	on(n, func(h refnode.Heard) {
		if !last[h.Peer].IsZero() && time.Since(last[h.Peer]) > silence {
			do()
		}
		last[h.Peer] = time.Now()
	})
}

// afterRestart calls do when the node starts on a store that it has written before.
func afterRestart(n *refnode.Node, do func()) {
	n.Hooks.Recall = func(records []refnode.Record) []refnode.Record {
		if len(records) > 0 {
			do()
		}
		return records
	}
}

// nonAtomic returns a function that begins some work of that length. If the node
// goes down before it is done, damage is called at its next start.
func nonAtomic(n *refnode.Node, length time.Duration, damage func()) (begin func()) {
	const file = "unfinished"
	if mark, _ := n.Env.ReadFile(file); len(mark) > 0 {
		damage()
	}
	var begun int
	return func() {
		begun++
		mine := begun
		_ = n.Env.AppendFile(file, []byte{1}) // on a failing disk the bug has no chance
		n.After(length, func() {
			if mine == begun {
				_ = n.Env.Truncate(file, 0)
			}
		})
	}
}
