package recorder

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/clock"
)

const (
	// dipPatience is how long a read waits for a fallen score to come back.
	dipPatience = time.Second
	// watchInterval is how stale a node's head may be while an append waits on it.
	watchInterval = 100 * time.Millisecond
)

// NodeOptions say how a node is read.
type NodeOptions struct {
	// Faulty nodes' answers do not count towards the state at the healed mark.
	Faulty bool
	// Patient reads ask again when the score falls.
	Patient bool
}

// Node records the operations at one node.
type Node struct {
	NodeOptions
	recorder *Recorder
	name     string
	client   cluster.Client

	// The recorder's lock guards these.
	life     int
	lastRead *big.Int
	latest   *Block
	askedAt  time.Time
	moved    chan struct{} // closed when latest changes
}

// Node returns the recorder of one node.
func (r *Recorder) Node(name string, client cluster.Client, options NodeOptions) *Node {
	return &Node{NodeOptions: options, recorder: r, name: name, client: client, moved: make(chan struct{})}
}

// Restart writes a restart line, before the nodes start again.
func (r *Recorder) Restart(id int, nodes []*Node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	line := history.Fault{F: "restart", ID: id}
	for _, n := range nodes {
		n.life, n.lastRead, n.latest = n.life+1, nil, nil
		line.Nodes = append(line.Nodes, n.name)
	}
	r.Fault(line)
}

func (n *Node) vet(err error) error {
	if errors.Is(err, cluster.ErrClientBroken) {
		n.recorder.broken(fmt.Errorf("node %s: %w", n.name, err))
	}
	return err
}

// Head returns the node's head and records its chain, but no operation.
func (n *Node) Head(ctx context.Context) (*Block, error) {
	r := n.recorder
	r.mu.Lock()
	n.askedAt = time.Now()
	r.mu.Unlock()
	id, err := n.client.Head(ctx)
	if err != nil {
		return nil, n.vet(err)
	}
	head, err := r.resolve(ctx, n.client, id)
	if err != nil {
		return nil, n.vet(err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if head != n.latest {
		close(n.moved)
		n.latest, n.moved = head, make(chan struct{})
	}
	return head, nil
}

// Read performs and records one read.
func (n *Node) Read(ctx context.Context, process int) error {
	r := n.recorder
	r.mu.Lock()
	life, floor := n.life, n.lastRead
	r.InvokeRead(process, n.name)
	r.mu.Unlock()

	head, err := n.Head(ctx)
	dip := err == nil && n.Patient && floor != nil && head.Score.Cmp(floor) < 0
	if dip {
		head, err = n.outlastDip(ctx, head, floor)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	// A read belongs to the life in which it completes, and this answer may be from the one before.
	if err == nil && life != n.life {
		err = errors.New("the node restarted during the read")
	}
	if err != nil {
		r.Fail(process, err) // a read has no effect
		return err
	}
	r.ReadOK(process, head.ID, dip)
	// A slow read that completes late must not lower the floor; a fall that lasted does.
	if n.lastRead == nil || dip && head.Score.Cmp(floor) < 0 || head.Score.Cmp(n.lastRead) > 0 {
		n.lastRead = head.Score
	}
	if !n.Faulty && (r.best == nil || head.Score.Cmp(r.best) > 0) {
		r.best = head.Score
	}
	return nil
}

// outlastDip returns the first head at or above floor, or else the last answer,
// be it a failure: a node that is killed in mid-reorganisation has not gone back.
func (n *Node) outlastDip(ctx context.Context, head *Block, floor *big.Int) (_ *Block, err error) {
	for until := time.Now().Add(dipPatience); err == nil && head.Score.Cmp(floor) < 0 && time.Now().Before(until); {
		clock.Sleep(ctx, 20*time.Millisecond)
		head, err = n.Head(ctx)
	}
	return head, err
}

// Append performs and records one append. It is ok once this node shows the tag,
// and info if ctx ends first.
func (n *Node) Append(ctx context.Context, process int, a cluster.Append) error {
	r := n.recorder
	r.InvokeAppend(process, n.name, a.Tag, a.Invalid)
	err := n.vet(n.client.Append(ctx, a))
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
