package bitcoin

import (
	"context"
	"slices"
	"strings"
	"sync"
)

// dropped holds the transactions that are to stay out of all blocks. A node has no call that
// takes one out of its pool. The clients of a Network share it.
type dropped struct {
	mu  sync.Mutex
	ids map[string]bool
}

func (d *dropped) add(ids ...string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, id := range ids {
		if d.ids == nil {
			d.ids = map[string]bool{}
		}
		d.ids[id] = true
	}
}

func (d *dropped) any() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.ids) > 0
}

func (d *dropped) has(id string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.ids[id]
}

// covers also takes in a transaction that spends from a dropped one.
func (d *dropped) covers(t transaction) bool {
	if slices.ContainsFunc(t.inputs, func(in input) bool { return d.has(in.spends.tx.String()) }) {
		d.add(t.id().String())
	}
	return d.has(t.id().String())
}

// Pending implements cluster.PoolReader.
func (c *Client) Pending(ctx context.Context, id string) (bool, error) {
	var pool []string
	err := c.rpc.Call(ctx, &pool, "getrawmempool")
	id = strings.ToLower(id)
	return slices.Contains(pool, id) && !c.dropped.has(id), err
}
