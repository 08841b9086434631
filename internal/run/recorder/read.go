package recorder

import (
	"context"
	"errors"
	"math/big"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// UsualDip is how long the head may stay lower in a reorganisation, on a system that says no more.
const UsualDip = time.Second

// dipping follows a dip that no read has outlasted yet.
type dipping struct {
	head, lowest *Block
	// fell is when the head reached the lowest, and moved when it last changed.
	fell, moved time.Time
	// known is how many blocks had been recorded when it began.
	known int
}

// Read performs and records one read.
func (n *Node) Read(ctx context.Context, process int) error {
	return n.read(ctx, process, n.Head, &extras{})
}

// extras are what a read records beside its head.
type extras struct {
	// inspect, unless nil, looks at the head before the read completes.
	inspect func(head *Block) *history.Copy
	// exchange may be set while the head is asked for.
	*exchange
}

// ReadAtOnce records the first answer of a node that is starting. Each of its reads asks
// over and over for up to timeout: at first very often, and less so the longer the start takes.
func (n *Node) ReadAtOnce(ctx context.Context, process int, timeout time.Duration) {
	began := time.Now()
	answered := func(err error) bool {
		return err == nil || errors.Is(err, cluster.ErrNoHead) || errors.Is(err, cluster.ErrClientBroken)
	}
	insist := func(ctx context.Context) (*Block, error) {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		for {
			head, err := n.Head(ctx)
			if answered(err) || !clock.Sleep(ctx, min(100*time.Microsecond+time.Since(began)/50, 50*time.Millisecond)) {
				return head, err
			}
		}
	}
	for ctx.Err() == nil && !answered(n.read(ctx, process, insist, &extras{})) { //nolint:revive // The condition is the work.
	}
}

func (n *Node) read(ctx context.Context, process int, ask func(context.Context) (*Block, error), more *extras) error {
	r := n.recorder
	r.mu.Lock()
	life, floor, branch := n.life, n.lastRead, n.peak
	r.InvokeRead(process, n.name)
	r.mu.Unlock()

	head, err := ask(ctx)
	dip := err == nil && n.Dip > 0 && floor != nil && head.Score.Cmp(floor) < 0
	if dip {
		head, err = n.outlastDip(ctx, head, floor, branch)
	}
	var own *history.Copy
	if err == nil && more.inspect != nil {
		own = more.inspect(head)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	// A read belongs to the life in which it completes, and this answer may be from the one before.
	if err == nil && life != n.life {
		err = errors.New("the node restarted during the read")
	}
	switch {
	case errors.Is(err, ErrHung):
		r.Hung(process, more.query, more.answer.Method)
		return err
	case err != nil:
		r.Fail(process, err) // a read has no effect
		return err
	case more.exchange != nil:
		r.AnswerOK(process, head.ID, dip, more.query, more.answer)
	default:
		r.CopyOK(process, head.ID, dip, own)
	}
	n.dipping = dipping{}
	// A slow read that completes late must not lower the floor; a fall that is recorded does.
	if dip && head.Score.Cmp(floor) < 0 {
		n.lastRead, n.peak = head.Score, head
	} else if n.lastRead == nil || head.Score.Cmp(n.lastRead) > 0 {
		n.lastRead = head.Score
	}
	if !n.Faulty && (r.best == nil || head.Score.Cmp(r.best.Score) > 0) {
		r.best = head
	}
	return nil
}

// dipLasts reports whether the node has had its time since its head reached its lowest. That time may span several reads.
func (n *Node) dipLasts(head *Block) bool {
	now := n.recorder.Watch.Now()
	n.recorder.mu.Lock()
	defer n.recorder.mu.Unlock()
	d := &n.dipping
	if d.lowest == nil {
		d.known = len(n.recorder.blocks)
	}
	if d.lowest == nil || head != d.lowest && d.lowest.Extends(head) {
		d.lowest, d.fell = head, now
	}
	if head != d.head {
		d.head, d.moved = head, now
	}
	// A node that waits on a block which no one had before its fall is making blocks, and not taking up a branch.
	return now.Sub(d.fell) >= n.Dip || head != d.lowest && head.number >= d.known && now.Sub(d.moved) >= UsualDip
}

// outlastDip returns the answer to record. Only a reorganisation excuses a fall,
// so if the node comes back on the branch that it had, that is the first answer.
// Otherwise it is the last, be it a failure: a node that is killed in
// mid-reorganisation has not gone back.
func (n *Node) outlastDip(ctx context.Context, first *Block, floor *big.Int, branch *Block) (head *Block, err error) {
	for head = first; head.Score.Cmp(floor) < 0; {
		if n.dipLasts(head) {
			return head, nil
		}
		clock.Sleep(ctx, 20*time.Millisecond)
		if head, err = n.Head(ctx); err != nil {
			return nil, err
		}
	}
	if !head.Conflicts(branch) {
		return first, nil
	}
	return head, nil
}
