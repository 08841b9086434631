package bitcoin

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/mining"
)

const (
	// regtestAddress is anyoneCanSpend as an address.
	regtestAddress = "2ND8PB9RrfCaAcjfjP1Y6nAgFd9zWHYX4DN"
	// callTimeout keeps a paused node from holding up its miner.
	callTimeout = 2 * time.Second
)

// Member is one node of a Network.
type Member struct {
	Client *Client
	// Interval is the mean time between the node's blocks.
	Interval time.Duration
	// Joiner says that the node starts later, and gets even the first blocks from its peers.
	Joiner bool
}

// Network funds and mines a private chain on which blocks cost no work to speak
// of: regtest or simnet. It is a cluster.Bootstrapper, Miner, BlockMaker and Funder.
type Network struct {
	members map[string]Member
	premine []block
	// restoring is held while the premine is handed out again.
	restoring sync.Mutex
	mu        sync.Mutex
	rng       map[string]*rand.Rand
	refusals  mining.Refusals
	// overdue has the nodes that have let a request to mine time out.
	overdue sync.Map
	faucet  faucet
}

// NewNetwork takes the nodes by name. The seed decides when each mines.
func NewNetwork(members map[string]Member, seed int64) *Network {
	n := &Network{members: members, rng: map[string]*rand.Rand{}}
	shared := &dropped{}
	for name, m := range members {
		m.Client.dropped = shared
		stream := fnv.New64a()
		stream.Write([]byte(name))
		n.rng[name] = rand.New(rand.NewPCG(uint64(seed), stream.Sum64()))
	}
	return n
}

// Bootstrap gives every node the same first 101 blocks, and every client its
// share of the coins in them.
func (n *Network) Bootstrap(ctx context.Context) error {
	var clients, later []*Client
	for name, m := range n.members {
		if m.Joiner {
			later = append(later, m.Client)
			continue
		}
		if err := clock.Retry(ctx, func(ctx context.Context) error {
			_, err := m.Client.Head(ctx)
			return err
		}); err != nil {
			return fmt.Errorf("%s does not answer: %w", name, err)
		}
		clients = append(clients, m.Client)
	}
	if len(clients) == 0 {
		return errors.New("the network has no node")
	}
	var id string
	if err := clients[0].rpc.Call(ctx, &id, "getblockhash", 0); err != nil {
		return err
	}
	genesis, _, err := clients[0].fetch(ctx, id)
	if err != nil {
		return err
	}
	if genesis.work().BitLen() > 8 {
		return fmt.Errorf("blocks of difficulty bits %#x are too hard to make: use regtest or simnet", genesis.Bits)
	}
	var coins []coin
	var sealed []block
	n.premine, coins, err = premine(genesis, time.Now(), func(b *block) error {
		// Sealing hands the block over, and the last is announced at once.
		if len(b.transactions) > 1 {
			if err := n.give(ctx, sealed); err != nil {
				return err
			}
		}
		err := clients[0].seal(ctx, b)
		sealed = append(sealed, *b)
		return err
	})
	if err != nil {
		return fmt.Errorf("make the first blocks: %w", err)
	}
	if err := n.give(ctx, n.premine[maturity:]); err != nil {
		return err
	}
	n.faucet.fill(n.premine)
	clients = append(clients, later...)
	for i, c := range coins {
		clients[i%len(clients)].purse.put(c)
	}
	return nil
}

// handOut gives the last block, which nodes announce, only once all have the rest.
func (n *Network) handOut(ctx context.Context) error {
	if err := n.give(ctx, n.premine[:maturity]); err != nil {
		return err
	}
	return n.give(ctx, n.premine[maturity:])
}

func (n *Network) give(ctx context.Context, blocks []block) error {
	var group errgroup.Group
	for name, m := range n.members {
		if m.Joiner {
			continue
		}
		group.Go(func() error {
			if err := m.Client.submit(ctx, blocks...); err != nil {
				return fmt.Errorf("give %s its first blocks: %w", name, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// Mine asks a node for a block after random waits, as if it were hashing.
func (n *Network) Mine(ctx context.Context, node string) {
	// A request that was cancelled could still make a block after we return.
	calls := context.WithoutCancel(ctx)
	for clock.Sleep(ctx, n.wait(node)) {
		n.mineOne(calls, node)
	}
	// The fork probe follows, and must not take the premine's return for mining.
	n.restore(calls)
}

func (n *Network) wait(node string) time.Duration {
	n.mu.Lock()
	defer n.mu.Unlock()
	return mining.Wait(n.rng[node], n.members[node].Interval)
}

// MiningError implements cluster.FallibleMiner.
func (n *Network) MiningError(node string) error { return n.refusals.MiningError(node) }

func (n *Network) mineOne(ctx context.Context, node string) {
	c := n.members[node].Client
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if c.lacksPremine(ctx) {
		n.restore(ctx) // or else the node must sync before it mines
		return
	}
	_, err := n.makeBlock(ctx, c)
	if ctx.Err() != nil {
		n.overdue.Store(node, true)
	}
	// btcd goes on with a request that we gave up, such as one behind a deep reorganisation, and turns down the next ones meanwhile.
	if _, overdue := n.overdue.Load(node); overdue && err != nil && strings.Contains(err.Error(), "already CPU mining") {
		return
	}
	n.refusals.Note(node, err)
}

// restore hands out the premine again if every node has lost it, since it stands
// for a genesis block.
func (n *Network) restore(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if !n.restoring.TryLock() {
		return
	}
	defer n.restoring.Unlock()
	for _, m := range n.members {
		if !m.Joiner && !m.Client.lacksPremine(ctx) {
			return
		}
	}
	_ = n.handOut(ctx)
}

// lacksPremine is false for a node that does not answer.
func (c *Client) lacksPremine(ctx context.Context) bool {
	var height int
	return c.rpc.Call(ctx, &height, "getblockcount") == nil && height <= maturity
}
