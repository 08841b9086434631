package engineapi

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// poolTime is how long a client takes to sort a new transaction into its pool, and to pass it on.
const poolTime = 25 * time.Millisecond

// transaction is one as the RPC describes it.
type transaction struct {
	Hash  string         `json:"hash"`
	From  string         `json:"from"`
	Nonce jsonrpc.Number `json:"nonce"`
	Input string         `json:"input"`
	// raw is its signed form, in hexadecimal.
	raw string
}

type poolSize struct{ Pending, Queued jsonrpc.Number }

func (c *client) poolSize(ctx context.Context) (size poolSize, err error) {
	err = call(ctx, c.rpc, &size, "txpool_status")
	return size, err
}

// pool lists what waits at the client, by rising nonce.
func (c *client) pool(ctx context.Context) (all []*transaction, err error) {
	// The keys are pending or queued, the sender, and the nonce.
	var content map[string]map[string]map[string]*transaction
	err = call(ctx, c.rpc, &content, "txpool_content")
	for _, senders := range content {
		for _, nonces := range senders {
			for _, tx := range nonces {
				all = append(all, tx)
			}
		}
	}
	slices.SortFunc(all, func(a, b *transaction) int { return a.Nonce.Cmp(&b.Nonce.Int) })
	return all, err
}

// signedPool is pool without some transactions, and with the signed form of the rest.
func (c *client) signedPool(ctx context.Context, without []string) ([]*transaction, error) {
	all, err := c.pool(ctx)
	all = slices.DeleteFunc(all, func(tx *transaction) bool { return slices.Contains(without, tx.Hash) })
	for i := 0; i < len(all) && err == nil; i++ {
		err = call(ctx, c.rpc, &all[i].raw, "eth_getRawTransactionByHash", all[i].Hash)
	}
	return all, err
}

func (c *client) submit(ctx context.Context, all []*transaction) {
	for _, tx := range all {
		_ = call(ctx, c.rpc, nil, "eth_sendRawTransaction", tx.raw) // it may have this one, or its rival
	}
}

func hashes(all []*transaction) []string {
	names := make([]string, len(all))
	for i, tx := range all {
		names[i] = tx.Hash
	}
	return names
}

// gather copies the peers' pools to a node, since their own gossip may take a second. A client
// that does not show its pool is left to that.
func (at *node) gather(ctx context.Context, peers []*node) {
	for _, peer := range peers {
		if own, err := at.pool(ctx); err == nil {
			theirs, _ := peer.signedPool(ctx, hashes(own))
			at.submit(ctx, theirs)
		}
	}
	if size, err := at.poolSize(ctx); err != nil || size.Queued.Sign() > 0 {
		clock.Sleep(ctx, poolTime)
	}
}

// evict takes transactions out of the pools, to which a reorganisation has returned them. A
// pool can only be emptied whole, so the rest is sent again. The caller holds back the load.
func evict(ctx context.Context, nodes []*node, unwanted []string) error {
	const rounds = 5 // a node may get one back from a peer that was not emptied yet
	for range rounds {
		var group errgroup.Group
		for _, at := range nodes {
			group.Go(func() error {
				rest, err := at.signedPool(ctx, unwanted)
				if err == nil {
					err = call(ctx, at.rpc, nil, "debug_clearTxpool")
					at.submit(ctx, rest)
				}
				return err
			})
		}
		if err := group.Wait(); err != nil {
			return err
		}
		clock.Sleep(ctx, poolTime)
		if !slices.ContainsFunc(nodes, func(at *node) bool {
			all, err := at.pool(ctx)
			return err != nil || slices.ContainsFunc(all, func(tx *transaction) bool { return slices.Contains(unwanted, tx.Hash) })
		}) {
			return nil
		}
	}
	return fmt.Errorf("they came back %d times", rounds)
}
