// Package engineapi is a consensus layer for Ethereum's execution clients, which it drives through
// the Engine API. Each node has its own producer and its own fork choice, and hears of the others'
// blocks only over the links that the faults leave.
package engineapi

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Caveat goes with every result of a system that this package drives.
const Caveat = "btjepsen orders the blocks, through the Engine API. This tests the execution client's storage, sync and indexes, and says nothing of Ethereum's consensus."

// Config describes a network.
type Config struct {
	Host    cluster.Host
	Members []Member
	// Port is that of the Engine API on each node's loopback.
	Port int
	// Interval is the length of a slot. The producers take the slots in turn.
	Interval time.Duration
	// Finality is how many blocks the final one lies below the head that a quorum shares.
	Finality int
	// Length is the number of blocks that Bootstrap makes.
	Length int
	Seed   int64
}

// Member is one execution client.
type Member struct {
	Name string
	RPC  jsonrpc.Client
	// Account pays for the harness's appends there.
	Account *evm.Key
	// Producer says that it makes blocks and counts towards finality.
	Producer, Joiner bool
}

// Network is a cluster.Bootstrapper, Miner, Contender, BlockMaker, Finalizer, Relayer and MessageFaulter.
// Tell it of each start of a node with Restarted.
type Network struct {
	config    Config
	nodes     []*node
	producers []*node
	// began is the start of the first slot.
	began   time.Time
	stop    context.CancelFunc
	running sync.WaitGroup
	// news wakes the gossip.
	news chan struct{}

	// mu guards all that follows, and the state of each node.
	mu     sync.Mutex
	rng    *rand.Rand
	blocks map[string]*block
	links  func(from, to string) cluster.Link
	// changed is closed, and replaced, when a node's state changes.
	changed chan struct{}
}

type node struct {
	Member
	client
	// engineTurn is held during a sequence of calls to the Engine API, and guards given.
	engineTurn *semaphore.Weighted
	given      given
	// load is shared by the harness's reads and appends. A command takes all of it, to keep them from seeing its work half done.
	load *semaphore.Weighted
	// wake tells the follower that the fork choice has moved.
	wake chan struct{}

	// head is the fork choice, and final the last final block that the node has heard of.
	head, final *block
	// marked is the last final block on head's chain. It is behind final while the node is on a branch that has lost.
	marked *block
	// executed is the head at which the client was last seen, or nil while it syncs. shown is its final block then.
	executed, shown *block
	// life counts its starts.
	life   int
	mining bool
	inbox
}

// New does not contact the nodes.
func New(c Config) *Network {
	n := &Network{
		config: c, stop: func() {}, news: make(chan struct{}, 1), changed: make(chan struct{}),
		rng: rand.New(rand.NewPCG(uint64(c.Seed), 1<<60)), blocks: map[string]*block{},
	}
	for _, m := range c.Members {
		transport := jsonrpc.Transport(func(ctx context.Context) (net.Conn, error) { return c.Host.Dial(ctx, m.Name, c.Port) })
		engine := jsonrpc.Client{URL: "http://127.0.0.1", HTTP: &http.Client{Transport: &signer{Transport: transport, secret: secret(m.Name)}}}
		at := &node{
			Member: m, client: client{engine: engine, rpc: m.RPC}, engineTurn: semaphore.NewWeighted(1), load: semaphore.NewWeighted(wholeLoad),
			wake: make(chan struct{}, 1), inbox: inbox{from: map[*node]*delivery{}},
		}
		if n.nodes = append(n.nodes, at); m.Producer {
			n.producers = append(n.producers, at)
		}
	}
	return n
}

// quorumOf is how many of the producers make a block final.
func quorumOf(producers int) int { return cluster.Validators{TwoThirds: true}.Quorum(producers) }

func (n *Network) node(name string) *node {
	return n.nodes[slices.IndexFunc(n.nodes, func(at *node) bool { return at.Name == name })]
}

func (n *Network) named(names []string) []*node {
	nodes := make([]*node, len(names))
	for i, name := range names {
		nodes[i] = n.node(name)
	}
	return nodes
}

// Bootstrap puts all nodes on the genesis block, and then on the first blocks if any were asked for.
func (n *Network) Bootstrap(ctx context.Context) error {
	present := slices.DeleteFunc(slices.Clone(n.nodes), func(at *node) bool { return at.Joiner })
	var first header
	if err := clock.Retry(ctx, func(ctx context.Context) (err error) {
		first, err = present[0].header(ctx, "0x0")
		return err
	}); err != nil {
		return fmt.Errorf("%s does not answer: %w", present[0].Name, err)
	}
	root := &block{id: first.Hash, time: first.Timestamp.Int64()}
	var group errgroup.Group
	for _, at := range present {
		group.Go(func() error { return at.begin(ctx, root) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	// A client that cannot build would look like a chain that has halted.
	if _, err := n.producers[0].build(ctx, root, root, n.attributes(n.producers[0], root, 0), 0); err != nil {
		return fmt.Errorf("%s makes no block through the Engine API, whose methods for Cancun, Prague and Osaka are known: %w", n.producers[0].Name, err)
	}
	n.update(func() {
		n.blocks[root.id] = root
		for _, at := range n.nodes {
			at.head, at.final, at.marked = root, root, root
		}
		for _, at := range present {
			at.executed, at.shown = root, root
		}
	})
	alive, stop := context.WithCancel(context.WithoutCancel(ctx))
	n.stop = stop
	n.running.Go(func() { n.gossip(alive) })
	for _, at := range n.nodes {
		n.running.Go(func() { n.follow(alive, at) })
	}
	err := n.premine(ctx, present)
	n.began = time.Now()
	return err
}

// begin tries again only while the Engine API does not listen yet.
func (at *node) begin(ctx context.Context, root *block) error {
	var there bool
	var refusal error
	err := clock.Retry(ctx, func(ctx context.Context) (err error) {
		if there, err = at.moveTo(ctx, root, root); refused(err) {
			refusal, err = err, nil
		}
		return err
	})
	switch {
	case err != nil:
		return fmt.Errorf("the Engine API of %s does not answer: %w", at.Name, err)
	case refusal != nil:
		return fmt.Errorf("the Engine API of %s refuses btjepsen; is its JWT secret the one that it was given? %w", at.Name, refusal)
	case !there:
		return fmt.Errorf("%s is not on the genesis block %s", at.Name, root.id)
	}
	return nil
}

// Restarted says that a node's client may have lost blocks.
func (n *Network) Restarted(name string) {
	n.update(func() {
		at := n.node(name)
		at.life++
		at.executed, at.fault = nil, cluster.MessageFault{}
		signal(at.wake)
	})
}

// Close stops the fork choice of all nodes.
func (n *Network) Close() error {
	n.stop()
	n.running.Wait()
	for _, at := range n.nodes {
		_ = at.engine.Close()
	}
	return nil
}

// update changes the nodes' state under the lock, and wakes all that wait on it.
func (n *Network) update(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
	close(n.changed)
	n.changed = make(chan struct{})
	signal(n.news)
}

// await reports whether the nodes' state came to satisfy holds, which is called under the lock, within some time.
func (n *Network) await(ctx context.Context, patience time.Duration, holds func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		n.mu.Lock()
		held, changed := holds(), n.changed
		n.mu.Unlock()
		if held {
			return true
		}
		select {
		case <-ctx.Done():
			return false
		case <-changed:
		}
	}
}

func signal(to chan struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

// sleep ends early on a signal, and reports whether ctx goes on.
func sleep(ctx context.Context, most time.Duration, wake chan struct{}) bool {
	select {
	case <-ctx.Done():
	case <-wake:
	case <-time.After(most):
	}
	return ctx.Err() == nil
}
