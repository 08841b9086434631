package recorder

import (
	"context"
	"errors"
	"fmt"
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
	plain := a.Coin == "" && a.Call.Op == ""
	switch {
	case plain:
		r.InvokeAppend(process, n.name, a.Tag, a.Invalid)
	case a.Coin == "":
		r.InvokeCall(process, n.name, a.Tag, a.Call)
	default:
		r.InvokeSpend(process, n.name, a.Tag, a.Coin)
		r.coins[a.Tag], r.spends[a.Coin] = a.Coin, append(r.spends[a.Coin], a.Tag)
	}
	if !a.Invalid && !n.Faulty {
		r.asked = append(r.asked, request{a.Tag, n})
	}
	number := len(r.asked)
	r.mu.Unlock()
	err := n.vet(n.client.Append(ctx, a))
	if !a.Invalid && plain && ctx.Err() == nil {
		n.noteSubmission(err)
	}
	if errors.Is(err, cluster.ErrUnable) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.Unable(process, err, !errors.Is(err, cluster.ErrRefused))
		if !a.Invalid {
			n.unableAt = max(n.unableAt, number)
		}
		return err
	} else if errors.Is(err, cluster.ErrRefused) {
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
	if n.Acked != nil {
		defer n.Acked()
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
	n.unable = nil
	if errors.Is(err, cluster.ErrUnable) {
		n.unable = err
	}
}

// Unable says why the client could not make its last valid append, or returns nil.
func (n *Node) Unable() error {
	n.recorder.mu.Lock()
	defer n.recorder.mu.Unlock()
	return n.unable
}

// UnableSince reports whether the client could not make one of its valid appends. It leaves out the run's first so many.
func (n *Node) UnableSince(skip int) bool {
	n.recorder.mu.Lock()
	defer n.recorder.mu.Unlock()
	return n.unableAt > skip
}

// Spends reports whether the client is a cluster.Spender.
func (n *Node) Spends() bool {
	_, ok := n.client.(cluster.Spender)
	return ok
}

// Coin asks the client, which must be a cluster.Spender.
func (n *Node) Coin(ctx context.Context) (string, error) {
	spender, ok := n.client.(cluster.Spender)
	if !ok {
		return "", n.vet(fmt.Errorf("%w: the system claims double spends, but its client is no Spender", cluster.ErrClientBroken))
	}
	coin, err := spender.Coin(ctx)
	return coin, n.vet(err)
}

// unlessBeaten ends the wait for an append whose rival stands in its place. That
// is no failure, since a reorganisation may still turn the two around.
func (r *Recorder) unlessBeaten(head *Block, tag string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.has(head, tag) {
		return errors.New("the other payment of its pair is in the node's chain")
	}
	return nil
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
			return r.unlessBeaten(head, tag)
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
