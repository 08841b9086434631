package docker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

const (
	// gracePeriod is how long a node may take to shut down when asked.
	gracePeriod = 45 * time.Second
	// exitLag is how long the engine may take to tell that a process has ended.
	exitLag = 5 * time.Second
	// diedOfTerm is the status of a process that SIGTERM has killed.
	diedOfTerm = 128 + 15
)

// life is one run of a process.
type life struct {
	cause  atomic.Int32
	ended  chan struct{}
	status int
}

// The causes of a life's end. The first to come stands.
const (
	ordered = iota + 1
	itself
)

// endsBy gives a life its cause of end, and reports whether that is the one that stands.
func (l *life) endsBy(cause int32) bool {
	l.cause.CompareAndSwap(0, cause)
	return l.cause.Load() == cause
}

func (l *life) over() bool {
	select {
	case <-l.ended:
		return true
	default:
		return false
	}
}

func (l *life) endsWithin(limit time.Duration) bool {
	select {
	case <-l.ended:
		return true
	case <-time.After(limit):
		return false
	}
}

func (s *testbed) Start(ctx context.Context, name string) error {
	return s.locked(name, func(n *node) error {
		for _, p := range n.processes {
			if p.life != nil && !p.life.over() {
				continue
			}
			if err := n.engineRun.follow(name, p.Name, p.id); err != nil {
				return fmt.Errorf("following the output of node %s: %w", name, err)
			}
			status, err := n.engineRun.start(ctx, p.id)
			if err != nil {
				return fmt.Errorf("starting node %s: %w", name, err)
			}
			p.life = &life{ended: make(chan struct{})}
			go s.watch(n, p.Name, p.life, status)
		}
		return nil
	})
}

// watch reports the end of a life, unless that was asked for.
func (s *testbed) watch(n *node, process string, l *life, status <-chan int) {
	l.status = <-status
	unasked, at := l.endsBy(itself), time.Now()
	close(l.ended)
	if !unasked {
		return
	}
	// An engine that shuts down ends its containers first, which is no crash of theirs.
	s.report(hosting.Exit{Node: n.spec.Name, Process: process, Status: l.status, At: at, Lost: !n.engineRun.answers(n.side) || l.status < 0})
}

func (s *testbed) report(exit hosting.Exit) {
	select {
	case s.exits <- exit:
	case <-s.alive.Done():
	}
}

func (s *testbed) Exits() <-chan hosting.Exit { return s.exits }

func (s *testbed) Kill(ctx context.Context, name string) error { return s.Only("").Kill(ctx, name) }

func (s *testbed) Stop(ctx context.Context, name string) error { return s.Only("").Stop(ctx, name) }

func (s *testbed) Pause(ctx context.Context, name string) error { return s.Only("").Pause(ctx, name) }

func (s *testbed) Resume(ctx context.Context, name string) error {
	return s.onNode(name, func(n *node) error { return n.side.Freeze(ctx, sidecar.Freeze{}) })
}

// Only implements hosting.MultiProcess.
func (s *testbed) Only(process string) hosting.Signaller { return signaller{s, process} }

// signaller hits the processes of one name, or without a name all.
type signaller struct {
	*testbed
	process string
}

// end calls do for each process at once. All are marked first, since one may follow another out.
// If one had ended by itself, the rest are ended all the same, and the error is ErrEnded.
func (s signaller) end(name string, do func(*node, *process) error) error {
	return s.locked(name, func(n *node) error {
		named := n.named(s.process)
		victims := slices.DeleteFunc(slices.Clone(named), func(p *process) bool { return !p.life.endsBy(ordered) })
		errs := make([]error, len(victims))
		_ = each(len(victims), func(i int) error {
			errs[i] = do(n, victims[i])
			return nil
		})
		// An unclean stop is no failure of ours, and must not hide one.
		for _, err := range errs {
			if _, unclean := err.(*hosting.UncleanStop); err != nil && !unclean { //nolint:errorlint // Stop does not wrap it.
				return fmt.Errorf("node %s: %w", name, err)
			}
		}
		if len(victims) < len(named) {
			return hosting.ErrEnded
		}
		return errors.Join(errs...)
	})
}

func (s signaller) Kill(ctx context.Context, name string) error {
	return s.end(name, func(n *node, p *process) error { return n.engineRun.signal(ctx, p, "KILL") })
}

func (s signaller) Stop(ctx context.Context, name string) error {
	return s.end(name, func(n *node, p *process) error {
		outcome, err := n.side.Terminate(ctx, sidecar.Terminate{Container: p.selector(), Grace: gracePeriod})
		if err != nil {
			return err
		}
		signal := "TERM"
		if outcome.Wrapped {
			signal = "KILL" // only the wrapper is left
		}
		if err = n.engineRun.signal(ctx, p, signal); err != nil || p.life.status == 0 {
			return err
		}
		unclean := &hosting.UncleanStop{Exit: hosting.Exit{Node: name, Process: p.Name, Status: p.life.status}, Abrupt: p.life.status == diedOfTerm}
		if outcome.Wrapped {
			unclean.Status, unclean.Abrupt = 0, !outcome.Handled // the wrapper's status says nothing
		}
		return unclean
	})
}

func (s signaller) Pause(ctx context.Context, name string) error {
	return s.locked(name, func(n *node) error {
		order := sidecar.Freeze{Frozen: true}
		if s.process != "" {
			order.Container = n.named(s.process)[0].id
		}
		err := n.side.Freeze(ctx, order)
		if err != nil && n.named(s.process)[0].life.endsWithin(exitLag) {
			return hosting.ErrEnded
		}
		return err
	})
}

// selector tells the sidecar which processes are this container's. A node's only one has them all.
func (p *process) selector() string {
	if p.Name == "" {
		return ""
	}
	return p.id
}

func (s *engineRun) signal(ctx context.Context, p *process, signal string) error {
	// An error may only mean that the process has just ended by itself.
	refusal := s.api.ContainerKill(ctx, p.id, signal)
	select {
	case <-p.life.ended:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(gracePeriod):
		return errors.Join(fmt.Errorf("%s still runs %s after SIG%s", p.Command[0], gracePeriod, signal), refusal)
	}
}
