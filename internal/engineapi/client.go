package engineapi

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
)

// wholeLoad is more than the calls that the harness makes to one node at a time.
const wholeLoad = 1 << 30

// heldClient waits while a command works on its node. The node that builds a new branch goes
// back for that, on our word, and a read of it would blame the client for a head that fell.
type heldClient struct {
	*evm.Client
	load *semaphore.Weighted
}

// Hold returns the client that the harness must use for a node.
func (n *Network) Hold(name string, c *evm.Client) cluster.Client {
	return heldClient{c, n.node(name).load}
}

func (c heldClient) Head(ctx context.Context) (string, error) {
	if err := c.load.Acquire(ctx, 1); err != nil {
		return "", err
	}
	defer c.load.Release(1)
	return c.Client.Head(ctx)
}

func (c heldClient) Append(ctx context.Context, a cluster.Append) error {
	if err := c.load.Acquire(ctx, 1); err != nil {
		return cluster.Refused(err)
	}
	defer c.load.Release(1)
	return c.Client.Append(ctx, a)
}

// holdLoad returns once the harness has no call open at the nodes, and makes none until release.
func holdLoad(ctx context.Context, nodes []*node) (release func(), err error) {
	held := 0
	release = func() {
		for _, at := range nodes[:held] {
			at.load.Release(wholeLoad)
		}
	}
	for ; held < len(nodes); held++ {
		if err := nodes[held].load.Acquire(ctx, wholeLoad); err != nil {
			release()
			return nil, err
		}
	}
	return release, nil
}
