package recorder

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
)

// NodeOptions say how a node is read.
type NodeOptions struct {
	// Faulty nodes' answers do not count towards the state at the healed mark.
	Faulty bool
	// Dip is how long reads ask again after the head has gone back. With zero they do not.
	Dip time.Duration
	// Saw and Acked, unless nil, are told of each head that the node names and each append that it acknowledges.
	Saw   func(*Block)
	Acked func()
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
	// peak is the last head that did not score below the one before: the node's branch.
	peak                *Block
	askedAt, answeredAt time.Time
	dipping             dipping
	// unable is the cause, if the client could not make its last valid append.
	unable error
	// unableAt is the number, among all that were asked, of the last append that the client could not make.
	unableAt int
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
		n.life, n.lastRead, n.latest, n.peak = n.life+1, nil, nil, nil
		line.Nodes = append(line.Nodes, n.name)
	}
	r.Fault(line)
}

// Restarts counts the restart lines that have named the node.
func (n *Node) Restarts() int {
	n.recorder.mu.Lock()
	defer n.recorder.mu.Unlock()
	return n.life
}

func (n *Node) vet(err error) error {
	if err = n.recorder.Secrets.Error(err); errors.Is(err, cluster.ErrClientBroken) {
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
	if n.Saw != nil {
		n.Saw(head)
	}
	now := r.Watch.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	n.answeredAt = now
	if n.peak == nil || head.Score.Cmp(n.peak.Score) >= 0 {
		n.peak = head
	}
	if head != n.latest {
		close(n.moved)
		n.latest, n.moved = head, make(chan struct{})
	}
	return head, nil
}

// Silence is how long the node has not named a head.
func (n *Node) Silence() time.Duration {
	now := n.recorder.Watch.Now()
	n.recorder.mu.Lock()
	defer n.recorder.mu.Unlock()
	return now.Sub(n.answeredAt)
}
