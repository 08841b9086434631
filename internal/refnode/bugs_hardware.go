package refnode

import (
	"bytes"
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
)

// These bugs do no harm under kills and partitions.

// ackBeforeSync leaves its writes to the kernel.
func ackBeforeSync(n *node) { n.seams.sync = func(string) error { return nil } }

// tornRecord notes each message in a file that rightly is not synced, but then
// insists on reading all of that file when it starts.
func tornRecord(n *node) {
	const file = "peers.log"
	n.seams.heard = func(peer int) {
		_ = n.env.AppendFile(file, fmt.Appendf(nil, "%s was heard from at %s\n", n.Peers[peer].Name, n.env.Now()))
	}
	afterRestart(n, func() {
		if text, _ := n.env.ReadFile(file); len(text) > 0 && !bytes.HasSuffix(text, []byte("\n")) {
			n.fail(fmt.Errorf("a planted bug: the last record of %s is cut off", file))
		}
	})
}

// trustClock takes no block at an earlier time than the one before.
func trustClock(n *node) {
	var latest time.Time
	n.seams.receives = func(blocktree.Block) bool {
		now := n.env.Now()
		if now.Before(latest) {
			return false
		}
		latest = now
		return true
	}
}
