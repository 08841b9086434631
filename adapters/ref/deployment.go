package ref

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

const (
	// callTimeout bounds a call to a node that may be paused.
	callTimeout = 500 * time.Millisecond
	idlePoll    = 10 * time.Millisecond
)

type deployment struct {
	seed      int64
	consume   refnode.Consume
	peers     []refnode.Peer
	drawEvery time.Duration
	nodes     []cluster.Node
	clients   map[string]*refnode.Client
}

func (d *deployment) Nodes() []cluster.Node { return d.nodes }

func (d *deployment) client(node string) (*refnode.Client, error) {
	if c := d.clients[node]; c != nil {
		return c, nil
	}
	return nil, fmt.Errorf("no node is named %q", node)
}

func (d *deployment) Client(node string) (cluster.Client, error) {
	c, err := d.client(node)
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Mine paces a node's calls to getToken. The tape in the node decides which yield a token.
func (d *deployment) Mine(ctx context.Context, node string) {
	c := d.clients[node]
	if c == nil {
		return
	}
	// Uneven gaps keep the nodes from drawing in step.
	gaps := rand.New(rand.NewPCG(uint64(d.seed), uint64(crc32.ChecksumIEEE([]byte(node)))))
	for clock.Sleep(ctx, d.drawEvery/2+time.Duration(gaps.Int64N(int64(d.drawEvery)))) {
		// A draw that was abandoned half-way could still make a block after Mine has returned.
		call, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
		_ = c.Draw(call) // a node that is down misses its turn
		cancel()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	for {
		if status, err := c.Status(ctx); err != nil || !status.Busy || !clock.Sleep(ctx, idlePoll) {
			return
		}
	}
}

// Leader names the node that leads the highest term, as one that is cut off may not know that it was replaced.
func (d *deployment) Leader(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	terms := make([]uint64, len(d.nodes))
	var calls sync.WaitGroup
	for i, node := range d.nodes {
		calls.Go(func() {
			if status, err := d.clients[node.Name].Status(ctx); err == nil {
				terms[i] = status.Leading
			}
		})
	}
	calls.Wait()
	highest := slices.Max(terms)
	if highest == 0 {
		return "", errors.New("no node that answers is the leader")
	}
	return d.nodes[slices.Index(terms, highest)].Name, nil
}

func (d *deployment) SetMessageFault(ctx context.Context, node string, f cluster.MessageFault) (int, error) {
	c, err := d.client(node)
	if err != nil {
		return 0, err
	}
	return c.SetFault(ctx, f)
}

func (d *deployment) Close() error {
	var errs []error
	for _, c := range d.clients {
		errs = append(errs, c.Close())
	}
	return errors.Join(errs...)
}

// Endpoints implements cluster.Exposer.
func (*deployment) Endpoints(string) []cluster.Endpoint {
	return []cluster.Endpoint{{Name: "rpc", Port: refnode.ClientPort, URL: url.URL{Scheme: "tcp"}, Hint: "The reference node speaks a protocol of its own, which may change."}}
}
