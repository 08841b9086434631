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
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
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

func (s *site) createNode(ctx context.Context, n *node) (err error) {
	name := s.name(fmt.Sprintf("%d-%s", n.index+1, notInName.ReplaceAllString(n.spec.Name, "_")))
	n.id, err = s.create(ctx, name, n.side, cluster.Job{Command: n.spec.Command, Env: n.spec.Env, Files: n.spec.Files})
	if err != nil {
		return fmt.Errorf("creating node %s: %w", n.spec.Name, err)
	}
	return nil
}

// locked calls do while nothing else changes the node's container.
func (s *site) locked(name string, do func(*node) error) error {
	return s.onNode(name, func(n *node) error {
		n.mu.Lock()
		defer n.mu.Unlock()
		return do(n)
	})
}

func (s *site) Start(ctx context.Context, name string) error {
	return s.locked(name, func(n *node) error {
		status, err := s.start(ctx, n.id)
		if err != nil {
			return fmt.Errorf("starting node %s: %w", name, err)
		}
		this := &life{ended: make(chan struct{})}
		n.life = this
		go func() {
			exit := hosting.Exit{Node: name, Status: <-status}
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
			case s.exits <- exit:
			case <-s.alive.Done():
			}
		}()
		return nil
	})
}

func (s *site) Exits() <-chan hosting.Exit { return s.exits }

func (s *site) Kill(ctx context.Context, name string) error { return s.signal(ctx, name, "KILL") }

func (s *site) Stop(ctx context.Context, name string) error { return s.signal(ctx, name, "TERM") }

func (s *site) signal(ctx context.Context, name, signal string) error {
	return s.locked(name, func(n *node) error {
		n.life.ordered.Store(true)
		// An error may only mean that the node has just ended by itself.
		refusal := s.api.ContainerKill(ctx, n.id, signal)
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

func (s *site) Wipe(ctx context.Context, name string) error {
	return s.locked(name, func(n *node) error {
		if err := s.output(ctx, n.id, &n.wipedLog); err != nil {
			return err
		}
		if err := s.api.ContainerRemove(ctx, n.id, container.RemoveOptions{RemoveVolumes: true}); err != nil {
			return err
		}
		return s.createNode(ctx, n)
	})
}

func (s *site) Pause(ctx context.Context, name string) error {
	return s.onNode(name, func(n *node) error { return n.side.Freeze(ctx, true) })
}

func (s *site) Resume(ctx context.Context, name string) error {
	return s.onNode(name, func(n *node) error { return n.side.Freeze(ctx, false) })
}

func (s *site) Log(ctx context.Context, name string, w io.Writer) error {
	return s.locked(name, func(n *node) error {
		if _, err := w.Write(n.wipedLog.Bytes()); err != nil || n.id == "" {
			return err
		}
		return s.output(ctx, n.id, w)
	})
}
