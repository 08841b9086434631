package recorder

import (
	"context"
	"errors"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
)

// watchInterval is how stale a node's head may be while an append waits on it.
const watchInterval = 100 * time.Millisecond

// Append performs and records one append. It is ok once this node shows the tag,
// and info if ctx ends first.
func (n *Node) Append(ctx context.Context, process int, a cluster.Append) error {
	r := n.recorder
	r.mu.Lock()
	r.InvokeAppend(process, n.name, a.Tag, a.Invalid)
	if !a.Invalid && !n.Faulty {
		r.asked = append(r.asked, a.Tag)
	}
	r.mu.Unlock()
	err := n.vet(n.client.Append(ctx, a))
	if !a.Invalid && ctx.Err() == nil {
		n.noteSubmission(err)
	}
	if errors.Is(err, cluster.ErrRefused) {
		r.Fail(process, err)
		return err
	}
	if err == nil {
		err = n.await(ctx, a.Tag)
	}
	if err != nil {
		r.Info(process, err)
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.OK(process)
	if !n.Faulty {
		r.acked = append(r.acked, a.Tag)
	}
	return nil
}

func (n *Node) noteSubmission(err error) {
	n.recorder.mu.Lock()
	defer n.recorder.mu.Unlock()
	n.recorder.accepted = n.recorder.accepted || err == nil && !n.Faulty
	if n.unable = nil; errors.Is(err, cluster.ErrUnable) {
		n.unable = err
	}
}

// Unable says why the client could not make its last valid append, or returns nil.
func (n *Node) Unable() error {
	n.recorder.mu.Lock()
	defer n.recorder.mu.Unlock()
	return n.unable
}

// await leans on the readers' answers, and asks the node itself only when they are few.
func (n *Node) await(ctx context.Context, tag string) error {
	tick := time.NewTicker(watchInterval / 2)
	defer tick.Stop()
	for r := n.recorder; ; {
		r.mu.Lock()
		head, moved, stale := n.latest, n.moved, time.Since(n.askedAt) >= watchInterval
		r.mu.Unlock()
		if head != nil && r.Holds(head, tag) {
			return nil
		}
		if stale {
			_, _ = n.Head(ctx) // a node that is down may come back with the tag
		}
		select {
		case <-ctx.Done():
			return errors.New("accepted, but not seen in the node's chain in time")
		case <-moved:
		case <-tick.C:
		}
	}
}
