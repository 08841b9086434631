package refnode

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/oracle"
)

// maxWork bounds the work of a block under the heaviest-chain rule. Elsewhere it is 1.
const maxWork = 4

// A node's state belongs to one goroutine, the loop; the others post work to it.
type node struct {
	Config
	env   Env
	log   *log.Logger
	seams seams
	cache *Cache

	ctx   context.Context
	fail  context.CancelCauseFunc
	tasks sync.WaitGroup
	inbox chan func()

	random   *rand.Rand
	tape     *oracle.Tape
	replica  *replica
	gossip   *gossip
	consumer consumer
}

// A consumer is the paper's consumeToken. It hands each winner to node.receive.
type consumer interface {
	consume(blocktree.Block)
	// busy says that a token is still being decided.
	busy() bool
}

// Run is a node's life, from ConfigFile to the end of ctx.
func Run(ctx context.Context, env Env, cache *Cache) error {
	n := &node{env: env, cache: cache, log: log.New(env, "", log.Ltime|log.Lmicroseconds), inbox: make(chan func(), 256)}
	n.ctx, n.fail = context.WithCancelCause(ctx)
	defer n.tasks.Wait()
	defer n.fail(nil)
	if err := n.configure(); err != nil {
		return fmt.Errorf("%s: %w", ConfigFile, err)
	}
	if err := n.start(); err != nil {
		return err
	}
	for n.ctx.Err() == nil {
		select {
		case step := <-n.inbox:
			step()
		case <-n.ctx.Done():
		}
	}
	if ctx.Err() == nil {
		return context.Cause(n.ctx)
	}
	n.log.Print("stopped")
	return nil
}

func (n *node) configure() error {
	data, err := n.env.ReadFile(ConfigFile)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, &n.Config); err != nil {
		return err
	}
	if n.Self < 0 || n.Self >= len(n.Peers) {
		return errors.New("the node is not among its peers")
	}
	if selections[n.Select] == nil {
		return fmt.Errorf("unknown selection function %q", n.Select)
	}
	n.random = rand.New(rand.NewPCG(uint64(n.Seed), uint64(n.Self)))
	// A tape each: on a shared one, equal merits would always win together.
	n.tape = oracle.NewTape(n.random.Int64(), n.Merit)
	if n.Bug != "" {
		n.cache = &Cache{} // a bug may lie in the replay
	}
	return n.plant()
}

func (n *node) start() (err error) {
	if n.replica, err = openReplica(n); err != nil {
		return err
	}
	switch n.Consume {
	case Locally:
		n.consumer = local{n}
	case ByDigest:
		n.consumer = newWindow(n)
	case ByRaft:
		if n.consumer, err = newConsensus(n); err != nil {
			return err
		}
	default:
		return fmt.Errorf("%s: unknown way to consume tokens %q", ConfigFile, n.Consume)
	}
	if n.gossip, err = newGossip(n); err != nil {
		return err
	}
	if n.Select == "ghost" {
		// A node that holds a read back works its way out, even when no one asks it to mine.
		n.every(syncEvery, func() {
			if n.replica.head != n.replica.tip {
				n.draw()
			}
		})
	}
	n.log.Printf("%s started with %d blocks, head %s", n.name(), len(n.replica.updates), n.replica.head)
	return n.serve(ClientPort, n.serveClient)
}

// post queues a step for the loop, and reports false if the node has ended.
func (n *node) post(step func()) bool {
	select {
	case n.inbox <- step:
		return true
	case <-n.ctx.Done():
		return false
	}
}

func (n *node) after(d time.Duration, step func()) { time.AfterFunc(d, func() { n.post(step) }) }

// every repeats a step. Time that the node spends paused is not made up for.
func (n *node) every(d time.Duration, step func()) {
	var timer *time.Timer
	tick := func() {
		step()
		timer.Reset(d)
	}
	timer = time.AfterFunc(d, func() { n.post(tick) })
}

// draw is one getToken on the selected chain, and consumeToken if that yields one.
func (n *node) draw() {
	if n.consumer.busy() || !n.tape.Pop() {
		return
	}
	b := blocktree.Block{Parent: n.replica.tip, Work: 1, Origin: n.name(), Payload: n.seams.fill(n.replica.pending())}
	if n.Select == "heaviest" {
		b.Work += n.random.Uint64N(maxWork)
	}
	n.consumer.consume(seal(b))
}

// receive takes in a block whose token was consumed, and sends it on if it is this node's.
func (n *node) receive(b blocktree.Block) {
	// After a write has failed, another could bury half a record in the journal.
	if n.ctx.Err() != nil || n.replica.has(b.ID) || !n.seams.receives(b) || !n.replica.tree.Valid(b) {
		return
	}
	if err := n.replica.store(b); err != nil {
		n.fail(err)
		return
	}
	if b.Origin == n.name() && n.seams.sends(b) {
		n.gossip.broadcast(message{Blocks: []blocktree.Block{b}})
	}
}

// local is the prodigal oracle's consumeToken.
type local struct{ n *node }

func (l local) consume(b blocktree.Block) { l.n.receive(b) }

func (local) busy() bool { return false }
