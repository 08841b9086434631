package docker

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/docker/docker/api/types/container"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/testbed"
)

// gracePeriod is how long a node may take to shut down when asked.
const gracePeriod = 45 * time.Second

var notInName = regexp.MustCompile(`[^a-zA-Z0-9_.-]`)

// node is the system's container and the sidecar around it.
type node struct {
	spec    cluster.Node
	index   int
	address netip.Addr
	side    *companion

	mu       sync.Mutex
	id       string
	life     *life
	wipedLog bytes.Buffer // output of the containers that wipes have replaced
}

// life is one run of a node's process.
type life struct {
	ordered atomic.Bool // its end was asked for
	ended   chan struct{}
}

func (b *bed) createNode(ctx context.Context, n *node) (err error) {
	name := b.name(fmt.Sprintf("%d-%s", n.index+1, notInName.ReplaceAllString(n.spec.Name, "_")))
	n.id, err = b.create(ctx, name, n.side, cluster.Job{Command: n.spec.Command, Env: n.spec.Env, Files: n.spec.Files})
	if err != nil {
		return fmt.Errorf("creating node %s: %w", n.spec.Name, err)
	}
	return nil
}

// locked calls do while nothing else changes the node's container.
func (b *bed) locked(name string, do func(*node) error) error {
	return b.onNode(name, func(n *node) error {
		n.mu.Lock()
		defer n.mu.Unlock()
		return do(n)
	})
}

func (b *bed) Start(ctx context.Context, name string) error {
	return b.locked(name, func(n *node) error {
		status, err := b.start(ctx, n.id)
		if err != nil {
			return fmt.Errorf("starting node %s: %w", name, err)
		}
		this := &life{ended: make(chan struct{})}
		n.life = this
		go func() {
			exit := testbed.Exit{Node: name, Status: <-status}
			ordered := this.ordered.Load()
			close(this.ended)
			if ordered {
				return
			}
			select {
			case <-n.side.Gone():
				exit.Lost = true
			default:
				exit.Lost = exit.Status < 0
			}
			select {
			case b.exits <- exit:
			case <-b.alive.Done():
			}
		}()
		return nil
	})
}

func (b *bed) Exits() <-chan testbed.Exit { return b.exits }

func (b *bed) Kill(ctx context.Context, name string) error { return b.signal(ctx, name, "KILL") }

func (b *bed) Stop(ctx context.Context, name string) error { return b.signal(ctx, name, "TERM") }

func (b *bed) signal(ctx context.Context, name, signal string) error {
	return b.locked(name, func(n *node) error {
		n.life.ordered.Store(true)
		// An error may only mean that the node has just ended by itself.
		refusal := b.api.ContainerKill(ctx, n.id, signal)
		select {
		case <-n.life.ended:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(gracePeriod):
			return errors.Join(fmt.Errorf("node %s still runs %s after SIG%s", name, gracePeriod, signal), refusal)
		}
	})
}

func (b *bed) Wipe(ctx context.Context, name string) error {
	return b.locked(name, func(n *node) error {
		if err := b.output(ctx, n.id, &n.wipedLog); err != nil {
			return err
		}
		if err := b.api.ContainerRemove(ctx, n.id, container.RemoveOptions{RemoveVolumes: true}); err != nil {
			return err
		}
		return b.createNode(ctx, n)
	})
}

func (b *bed) Pause(ctx context.Context, name string) error {
	return b.onNode(name, func(n *node) error { return n.side.Freeze(ctx, true) })
}

func (b *bed) Resume(ctx context.Context, name string) error {
	return b.onNode(name, func(n *node) error { return n.side.Freeze(ctx, false) })
}

func (b *bed) Log(ctx context.Context, name string, w io.Writer) error {
	return b.locked(name, func(n *node) error {
		if _, err := w.Write(n.wipedLog.Bytes()); err != nil || n.id == "" {
			return err
		}
		return b.output(ctx, n.id, w)
	})
}
