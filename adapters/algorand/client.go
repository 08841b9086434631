package algorand

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/btjepsen/btjepsen/adapters/internal/nodehttp"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// A client talks to one algod's REST interface.
type client struct {
	*nodehttp.Client
	network *network

	// rounds finds a block that was named, as algod serves blocks by round only.
	mu     sync.Mutex
	rounds map[string]uint64
}

func newClient(n *network, node string) *client {
	rest := nodehttp.New(n.setup.Host, node, restPort)
	rest.Header.Set("X-Algo-API-Token", n.token)
	return &client{Client: rest, network: n, rounds: map[string]uint64{}}
}

// answer is the fields that the adapter reads from any of algod's JSON answers.
type answer struct {
	LastRound   uint64 `json:"last-round"`
	GenesisHash []byte `json:"genesis-hash"`
	BlockHash   string `json:"blockHash"`
}

func (c *client) ask(ctx context.Context, path string) (answer, error) {
	var a answer
	body, err := c.Get(ctx, path)
	if err == nil {
		err = json.Unmarshal(body, &a)
	}
	return a, err
}

func (c *client) hashOf(ctx context.Context, round uint64) (string, error) {
	a, err := c.ask(ctx, fmt.Sprintf("/v2/blocks/%d/hash", round))
	return a.BlockHash, err
}

func (c *client) remember(id string, round uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rounds[id] = round
}

func (c *client) Head(ctx context.Context) (string, error) {
	status, err := c.ask(ctx, "/v2/status")
	if err != nil {
		return "", err
	}
	// The chain would stop here through no fault of its own.
	if last := c.network.keyRounds; status.LastRound >= uint64(last) {
		return "", fmt.Errorf("%w: the voting keys ran out at round %d: raise the option key-rounds", cluster.ErrClientBroken, last)
	}
	id, err := c.hashOf(ctx, status.LastRound)
	if err != nil {
		return "", err
	}
	c.remember(id, status.LastRound)
	return id, nil
}

func (c *client) Block(ctx context.Context, id string) (cluster.Block, error) {
	c.mu.Lock()
	round, ok := c.rounds[id]
	c.mu.Unlock()
	if !ok {
		return cluster.Block{}, fmt.Errorf("the node has not named block %s", id)
	}
	body, err := c.Get(ctx, fmt.Sprintf("/v2/blocks/%d?format=msgpack", round))
	if err != nil {
		return cluster.Block{}, err
	}
	block, err := decodeBlock(body)
	if err != nil {
		return block, err
	}
	if block.ID != id {
		// Either the node has replaced the block, or its hash is false.
		claimed, err := c.hashOf(ctx, round)
		if err != nil {
			return cluster.Block{}, err
		}
		if claimed != id {
			return cluster.Block{}, fmt.Errorf("round %d holds block %s, not %s", round, claimed, id)
		}
		block.ID, block.Invalid = id, true
	}
	if round > 0 {
		c.remember(block.Parent, round-1)
	}
	return block, nil
}

func (c *client) Append(ctx context.Context, a cluster.Append) error {
	// A node refuses a transaction that starts beyond its own round.
	params, err := c.ask(ctx, "/v2/transactions/params")
	if err != nil {
		return cluster.Refused(err)
	}
	// Both payments of a pair last for the same rounds, so the lease of one always bars the other.
	if a.Coin != "" {
		if _, err := fmt.Sscan(a.Coin, &params.LastRound); err != nil {
			return cluster.Unable(fmt.Errorf("%q is no coin of this client's", a.Coin))
		}
	}
	_, err = c.Post(ctx, "/v2/transactions", "application/x-binary", payment(c.network.payer, params.GenesisHash, params.LastRound, a))
	if neverPooled(err) {
		return cluster.Refused(err)
	}
	return err
}

// Coin implements cluster.Spender. A coin is a lease, and the round in which it
// begins: an early one, since the other node may be behind.
func (c *client) Coin(ctx context.Context) (string, error) {
	const behind = 100
	status, err := c.ask(ctx, "/v2/status")
	return fmt.Sprint(status.LastRound-min(status.LastRound, behind), " ", rand.Text()[:12]), err
}

// neverPooled knows the errors that come before the pool. Status 400 alone
// does not tell: it is also the answer when a pooled transaction was not relayed.
func neverPooled(err error) bool {
	var status *nodehttp.StatusError
	if errors.As(err, &status) && status.Code == http.StatusBadRequest {
		return strings.Contains(status.Body, "pass verification") || strings.Contains(status.Body, "TransactionPool.Remember")
	}
	return errors.Is(err, jsonrpc.ErrNotSent)
}
