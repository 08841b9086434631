package refnode

import (
	"encoding/json"
	"math"
	"time"

	"go.etcd.io/raft/v3"

	"github.com/btjepsen/btjepsen/blocktree"
)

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
