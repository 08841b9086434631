package refnode

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/tracker"

	"github.com/btjepsen/btjepsen/blocktree"
)

// smallQuorum takes an entry for decided once half of the nodes hold it, rounded down.
func smallQuorum(n *node) {
	n.every(10*time.Millisecond, func() {
		c := n.consumer.(*consensus)
		var held []uint64
		c.raft.WithProgress(func(_ uint64, _ raft.ProgressType, p tracker.Progress) { held = append(held, p.Match) })
		slices.Sort(held)
		decided, byHalf := c.raft.BasicStatus().GetCommit(), held[len(held)-max(1, len(held)/2)]
		if c.leading() == 0 || byHalf <= decided {
			return
		}
		entries, _ := c.storage.Entries(decided+1, byHalf+1, math.MaxUint64)
		for _, entry := range entries {
			var b blocktree.Block
			if json.Unmarshal(entry.GetData(), &b) == nil {
				c.decide(b)
			}
		}
	})
}

// flushOnStop has a leader stage its own block for a while, as it expects that block to win.
// A clean stop writes whatever is staged to the store.
func flushOnStop(n *node) {
	const kept = 120 * time.Millisecond
	var staged atomic.Pointer[blocktree.Block]
	n.seams.proposes = func(b blocktree.Block) {
		if n.consumer.(*consensus).leading() > 0 {
			staged.Store(&b)
			n.after(kept, func() { staged.CompareAndSwap(&b, nil) })
		}
	}
	n.seams.decided = func(b blocktree.Block, _ bool) {
		if own := staged.Load(); own != nil && own.ID == b.ID {
			staged.Store(nil)
		}
	}
	n.tasks.Go(func() {
		<-n.ctx.Done()
		if b := staged.Load(); b != nil && errors.Is(context.Cause(n.ctx), context.Canceled) {
			_ = (&journal[record]{n: n, name: blockFile}).write(record{Block: b}) // a killed node cannot write
		}
	})
}

// blindRetry takes a proposal without an answer for failed, and repeats its
// transactions in the next. It looks for them only in the last blocks of its chain.
func blindRetry(n *node) {
	const recent = 32
	var last blocktree.Block
	n.seams.proposes = func(b blocktree.Block) { last = b }
	n.seams.fill = func(pool []string) []string {
		if n.consumer.(*consensus).proposed == "" {
			return pool
		}
		chain := n.replica.tree.Chain(n.replica.tip)
		seen := slices.Clone(pool)
		for _, b := range chain[max(0, len(chain)-recent):] {
			seen = append(seen, b.Payload...)
		}
		return append(pool, slices.DeleteFunc(slices.Clone(last.Payload), func(tx string) bool { return slices.Contains(seen, tx) })...)
	}
}

// lateAnswer makes a block its head when it hears that the block has won after
// all. By then gossip may have brought that block and its children.
func lateAnswer(n *node) {
	const late = 1600 * time.Millisecond
	proposed := map[string]time.Time{}
	n.seams.proposes = func(b blocktree.Block) { proposed[b.ID] = time.Now() }
	n.seams.decided = func(b blocktree.Block, won bool) {
		if at, ok := proposed[b.ID]; ok && won && time.Since(at) > late && n.replica.has(b.ID) {
			n.replica.head = b.ID
		}
		delete(proposed, b.ID)
	}
}

// sharedBuffer builds its blocks in two buffers by turns, and copies one out only when
// it stores the block. A block that wins late has had its transactions overwritten.
func sharedBuffer(n *node) {
	const room = 10 // transactions; a larger block gets memory of its own
	var buffers [2]string
	overwritten := map[string][]string{}
	n.seams.proposes = func(b blocktree.Block) {
		if len(b.Payload) > room {
			return
		}
		if !n.replica.has(buffers[0]) {
			overwritten[buffers[0]] = b.Payload
		}
		buffers = [2]string{buffers[1], b.ID}
	}
	n.seams.serve = func(b blocktree.Block) blocktree.Block {
		if payload, ok := overwritten[b.ID]; ok {
			b.Payload = payload
		}
		return b
	}
}

// deferredSync syncs Raft's state at once, but acknowledges entries and syncs them a little
// later. After a power cut the leader counts on entries that the node lacks, and Raft panics.
func deferredSync(n *node) {
	const delay = 40 * time.Millisecond
	var synced [3]uint64
	n.seams.sync = func(file string) error {
		c, started := n.consumer.(*consensus)
		if !started || file != raftFile {
			return n.env.Sync(file)
		}
		status := c.raft.BasicStatus()
		if state := [3]uint64{status.GetTerm(), status.GetVote(), status.GetCommit()}; state != synced {
			synced = state
			return n.env.Sync(file)
		}
		n.after(delay, func() {
			if err := n.env.Sync(file); err != nil {
				n.fail(err)
			}
		})
		return nil
	}
}

// secondTerm winds up a leader's work in the background, and does not wait for that when it is elected again.
func secondTerm(n *node) {
	const windUp = 270 * time.Millisecond
	var led bool
	var deposed time.Time
	n.seams.leads = func(leading bool) {
		if led && !leading {
			deposed = time.Now()
		}
		if led = leading; leading && time.Since(deposed) < windUp {
			panic("a planted bug: the leader's work is already running")
		}
	}
}

// leakedSlots limits the connections to Raft's port, and does not free the slot of one that is reset.
func leakedSlots(n *node) {
	const spare = 5
	n.env = slotEnv{n.env, int64(len(n.Peers) - 1 + spare)}
}

type slotEnv struct {
	Env
	slots int64
}

func (e slotEnv) Listen(port int) (Listener, error) {
	l, err := e.Env.Listen(port)
	if err != nil || port != OraclePort {
		return l, err
	}
	limited := &slotListener{Listener: l}
	limited.free.Store(e.slots)
	return limited, nil
}

type slotListener struct {
	Listener
	free atomic.Int64
}

func (l *slotListener) Accept() (io.ReadWriteCloser, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if l.free.Load() > 0 {
			l.free.Add(-1)
			return slotConn{conn, l}, nil
		}
		conn.Close()
	}
}

type slotConn struct {
	io.ReadWriteCloser
	listener *slotListener
}

func (c slotConn) Read(data []byte) (int, error) {
	n, err := c.ReadWriteCloser.Read(data)
	if errors.Is(err, io.EOF) || errors.Is(err, net.ErrClosed) {
		c.listener.free.Add(1)
	}
	return n, err
}
