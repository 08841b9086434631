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

// A Node is one process. Its state belongs to one goroutine, the loop; the others
// post work to it. What it exports is for the planted bugs.
type Node struct {
	Config
	Env   Env
	Hooks Hooks
	log   *log.Logger
	cache *Cache

	ctx   context.Context
	Fail  context.CancelCauseFunc
	tasks sync.WaitGroup
	inbox chan func()

	Random   *rand.Rand
	tape     *oracle.Tape
	Replica  *Replica
	gossip   *gossip
	consumer consumer
	// Consensus is the consumer of a node on Raft, and else nil.
	Consensus *Consensus
}

// A consumer is the paper's consumeToken. It hands each winner to Node.Receive.
type consumer interface {
	consume(blocktree.Block)
	// busy says that a token is still being decided.
	busy() bool
}

// Run is a node's life, from ConfigFile to the end of ctx. If the Config
// names a bug, plant gets the node before it starts.
func Run(ctx context.Context, env Env, cache *Cache, plant func(*Node) error) error {
	n := &Node{Env: env, cache: cache, log: log.New(env, "", log.Ltime|log.Lmicroseconds), inbox: make(chan func(), 256)}
	n.ctx, n.Fail = context.WithCancelCause(ctx)
	defer n.tasks.Wait()
	defer n.Fail(nil)
	if err := n.configure(plant); err != nil {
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
	n.Hooks.Notify(Stopping{})
	n.log.Print("stopped")
	return nil
}

func (n *Node) configure(plant func(*Node) error) error {
	data, err := n.Env.ReadFile(ConfigFile)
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
	n.Random = rand.New(rand.NewPCG(uint64(n.Seed), uint64(n.Self)))
	// A tape each: on a shared one, equal merits would always win together.
	n.tape = oracle.NewTape(n.Random.Int64(), n.Merit)
	n.Hooks = correctHooks(n)
	if n.Bug == "" {
		return nil
	}
	n.cache = &Cache{} // a bug may lie in the replay
	return plant(n)
}

func (n *Node) start() (err error) {
	if n.Replica, err = openReplica(n); err != nil {
		return err
	}
	switch n.Consume {
	case Locally:
		n.consumer = local{n}
	case ByDigest:
		n.consumer = newWindow(n)
	case ByRaft:
		if n.Consensus, err = newConsensus(n); err != nil {
			return err
		}
		n.consumer = n.Consensus
	default:
		return fmt.Errorf("%s: unknown way to consume tokens %q", ConfigFile, n.Consume)
	}
	if n.gossip, err = newGossip(n); err != nil {
		return err
	}
	if n.Select == "ghost" {
		// A node that holds a read back works its way out, even when no one asks it to mine.
		n.Every(SyncEvery, func() {
			if n.Replica.Head != n.Replica.Tip {
				n.draw()
			}
		})
	}
	n.log.Printf("%s started with %d blocks, head %s", n.Name(), len(n.Replica.Updates), n.Replica.Head)
	return n.serve(ClientPort, n.serveClient)
}

// Post queues a step for the loop, and reports false if the node has ended.
func (n *Node) Post(step func()) bool {
	select {
	case n.inbox <- step:
		return true
	case <-n.ctx.Done():
		return false
	}
}

// Backlog is the number of steps that wait for the loop.
func (n *Node) Backlog() int { return len(n.inbox) }

// After posts a step when d has passed.
func (n *Node) After(d time.Duration, step func()) { time.AfterFunc(d, func() { n.Post(step) }) }

// Every repeats a step. Time that the node spends paused is not made up for.
func (n *Node) Every(d time.Duration, step func()) {
	var timer *time.Timer
	tick := func() {
		step()
		timer.Reset(d)
	}
	timer = time.AfterFunc(d, func() { n.Post(tick) })
}

// AtEnd calls do outside the loop when the node ends. Run waits for it.
func (n *Node) AtEnd(do func(cause error)) {
	n.tasks.Go(func() {
		<-n.ctx.Done()
		do(context.Cause(n.ctx))
	})
}

// draw is one getToken on the selected chain, and consumeToken if that yields one.
func (n *Node) draw() {
	if n.consumer.busy() || !n.tape.Pop() {
		return
	}
	b := blocktree.Block{Parent: n.Replica.Tip, Work: 1, Origin: n.Name(), Payload: n.Hooks.Fill(n.Replica.pending())}
	if n.Select == "heaviest" {
		b.Work += n.Random.Uint64N(maxWork)
	}
	n.consumer.consume(seal(b))
}

// Receive takes in a block whose token was consumed, and sends it on if it is this node's.
func (n *Node) Receive(b blocktree.Block) {
	// After a write has failed, another could bury half a record in the journal.
	if n.ctx.Err() != nil || n.Replica.Has(b.ID) || !n.Hooks.Receives(b) || !n.Replica.Tree.Valid(b) {
		return
	}
	if err := n.Replica.store(b); err != nil {
		n.Fail(err)
		return
	}
	if b.Origin == n.Name() && n.Hooks.Sends(b) {
		n.gossip.broadcast(Message{Blocks: []blocktree.Block{b}})
	}
}

// local is the prodigal oracle's consumeToken.
type local struct{ n *Node }

func (l local) consume(b blocktree.Block) { l.n.Receive(b) }

func (local) busy() bool { return false }
