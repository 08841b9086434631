package refnode

import (
	"encoding/json"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
)

// intercept puts handle in the place of gossip.handle, as the first step after the start.
func intercept(n *node, handle func(message)) {
	n.post(func() { n.gossip.tamper.deliver = handle })
}

func lacking(n *node, ids []string) []string {
	return slices.DeleteFunc(slices.Clone(ids), n.replica.has)
}

// bannedPeers takes blocks that it already has for spam, though it may have asked several peers for them.
func bannedPeers(n *node) {
	const borne = 34
	spam := make([]int, len(n.Peers))
	intercept(n, func(m message) {
		if spam[m.From] > borne {
			return
		}
		for _, b := range m.Blocks {
			if n.replica.has(b.ID) {
				spam[m.From]++
			} else {
				spam[m.From] = max(0, spam[m.From]-1)
			}
		}
		n.gossip.handle(m)
	})
}

// bigAnswer limits the size of a message where it is read, but not where it is
// written. A node that is too far behind only ever asks for more.
func bigAnswer(n *node) {
	const limit = 18 << 10
	intercept(n, func(m message) {
		if data, _ := json.Marshal(m.Blocks); len(data) <= limit {
			n.gossip.handle(m)
		}
	})
}

// mutualWait keeps to one peer for a long download, and serves none until that is done.
// Two nodes that choose each other wait for ever.
func mutualWait(n *node) {
	const long = 21
	var source int
	var awaited []string
	intercept(n, func(m message) {
		if awaited = lacking(n, awaited); len(awaited) == 0 {
			if want := lacking(n, m.Have); len(want) >= long {
				source, awaited = m.From, want
			}
		} else if m.Want != nil || m.Have != nil && m.From != source {
			return
		}
		n.gossip.handle(m)
	})
}

// knownInventory sends a peer no block that the peer has listed itself. It forgets
// those lists only when the peer falls silent, so they outlive a quick wipe.
func knownInventory(n *node) {
	const silence = 320 * time.Millisecond
	listed := make([]map[string]bool, len(n.Peers))
	heard := make([]time.Time, len(n.Peers))
	intercept(n, func(m message) {
		if time.Since(heard[m.From]) > silence {
			listed[m.From] = map[string]bool{}
		}
		heard[m.From] = time.Now()
		for _, id := range m.Have {
			listed[m.From][id] = true
		}
		m.Want = slices.DeleteFunc(m.Want, func(id string) bool { return listed[m.From][id] })
		n.gossip.handle(m)
	})
}

// negativeTime times its downloads by the wall clock, which may go back during one.
func negativeTime(n *node) {
	const timed = 3 // blocks
	asked := make([]time.Time, len(n.Peers))
	intercept(n, func(m message) {
		if len(lacking(n, m.Have)) >= timed {
			asked[m.From] = n.env.Now()
		}
		if len(m.Blocks) >= timed {
			if n.env.Now().Before(asked[m.From]) {
				panic("a planted bug: a download took negative time")
			}
			asked[m.From] = time.Time{}
		}
		n.gossip.handle(m)
	})
}

// strayAnswer hands a batch of blocks to a downloader that its first request
// creates. But the batch may answer a request of the node's last life.
func strayAnswer(n *node) {
	const batch = 10
	var created bool
	n.seams.lags = func(int) { created = true }
	intercept(n, func(m message) {
		if len(m.Blocks) >= batch && !created {
			panic("a planted bug: there is no downloader")
		}
		n.gossip.handle(m)
	})
}

// assumeValid checks no signature while it is far behind, to catch up faster. The switch
// also covers the transactions of clients, and what has passed once is not checked again.
func assumeValid(n *node) {
	const far = 15
	var behind bool
	passed := map[string]bool{}
	intercept(n, func(m message) {
		if m.Have != nil {
			behind = len(lacking(n, m.Have)) >= far
		}
		n.gossip.handle(m)
		behind = behind && len(m.Blocks) < far
	})
	n.seams.validTx = func(tx string) bool {
		passed[tx] = passed[tx] || behind || signed(tx)
		return passed[tx]
	}
}

// ignoredError shrugs off an I/O error on a block that does not extend its chain.
// If that block joins the chain later, the store has a hole.
func ignoredError(n *node) {
	disk := &lenientEnv{Env: n.env}
	n.env, n.seams.sync = disk, disk.Sync
	n.seams.receives = func(b blocktree.Block) bool {
		disk.lenient = b.Parent != n.replica.tip
		return true
	}
}

type lenientEnv struct {
	Env
	lenient bool
}

func (e *lenientEnv) AppendFile(name string, data []byte) error {
	return e.report(e.Env.AppendFile(name, data))
}

func (e *lenientEnv) Sync(name string) error { return e.report(e.Env.Sync(name)) }

func (e *lenientEnv) report(err error) error {
	if e.lenient && errors.Is(err, syscall.EIO) {
		return nil
	}
	return err
}
