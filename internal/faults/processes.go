package faults

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

type state int

const (
	running state = iota
	paused
	down   // by a fault
	exited // by itself
)

// startup is the wait for a restarted node. It goes on beside the schedule,
// since a node that is cut off may not answer until the heal.
type startup struct {
	cancel context.CancelCauseFunc
	done   chan struct{}
	err    error
}

var errGoneAgain = errors.New("the node ended again")

// NotReady is a restarted node that did not answer in time.
type NotReady struct {
	Node  string
	Cause error
}

func (e *NotReady) Error() string {
	return fmt.Sprintf("node %s did not come back after its restart: %v", e.Node, e.Cause)
}

// Running returns the nodes that are neither down nor paused.
func (in *Injector) Running() []string { return in.inState(in.Topology.Nodes, running) }

// Exited takes note of a node that ended by itself.
func (in *Injector) Exited(node string) { in.setState([]string{node}, exited) }

func (in *Injector) inState(nodes []string, s state) []string {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return in.states[node] != s })
}

func (in *Injector) setState(nodes []string, s state) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, node := range nodes {
		in.states[node] = s
		if wait := in.starting[node]; wait != nil && s >= down {
			wait.cancel(errGoneAgain)
		}
	}
}

// strike spares victims that another fault holds already, and has no evidence if that is all of them.
func (in *Injector) strike(ctx context.Context, f *Fault) (string, error) {
	if f.Nodes = in.inState(f.Nodes, running); len(f.Nodes) == 0 {
		return "", nil
	}
	act, after, evidence := in.Bed.Kill, down, "the process is gone"
	switch f.Kind {
	case nemesis.Pause:
		act, after, evidence = in.Bed.Pause, paused, "the process stands still"
	case nemesis.Stop:
		act, evidence = in.Bed.Stop, "the process shut down"
	case nemesis.Wipe:
		evidence += " and its disk is new"
	}
	in.setState(f.Nodes, after)
	return evidence, onAll(f.Nodes, func(node string) error {
		if err := act(ctx, node); err != nil || f.Kind != nemesis.Wipe {
			return err
		}
		return in.Bed.Wipe(ctx, node)
	})
}

func (in *Injector) revive(ctx context.Context, f *Fault) error {
	if len(f.Nodes) == 0 {
		in.note(f, history.Fault{F: "heal"})
		return nil
	}
	if f.Kind != nemesis.Pause {
		return in.restart(ctx, f.id, f.Nodes)
	}
	nodes := in.inState(f.Nodes, paused)
	in.setState(nodes, running)
	err := onAll(nodes, func(node string) error { return in.Bed.Resume(ctx, node) })
	if err == nil {
		in.note(f, history.Fault{F: "resume", Nodes: f.Nodes, Evidence: "the process runs again"})
	}
	return err
}

func (in *Injector) restart(ctx context.Context, id int, nodes []string) error {
	if len(nodes) == 0 {
		return nil
	}
	var lives []*recorder.Node
	for _, node := range nodes {
		lives = append(lives, in.Nodes[node])
	}
	in.Recorder.Restart(id, lives)
	return onAll(nodes, func(node string) error {
		waitCtx, cancel := context.WithCancelCause(ctx)
		wait, began := &startup{cancel: cancel, done: make(chan struct{})}, time.Now()
		in.mu.Lock()
		in.states[node], in.starting[node] = running, wait
		in.mu.Unlock()
		err := in.Bed.Start(ctx, node)
		go func() {
			defer close(wait.done)
			defer cancel(nil)
			if err != nil {
				return
			}
			switch err := in.Ready(waitCtx, node); {
			case err == nil:
				evidence := fmt.Sprintf("%s answered %s after its start", node, time.Since(began).Round(time.Millisecond))
				in.Recorder.Fault(history.Fault{F: "ready", Nodes: []string{node}, ID: id, Evidence: evidence})
			case !errors.Is(context.Cause(waitCtx), errGoneAgain):
				wait.err = &NotReady{node, err}
			}
		}()
		return err
	})
}

// settle waits until every restarted node answers.
func (in *Injector) settle(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, in.Startup)
	defer cancel()
	return onAll(in.Topology.Nodes, func(node string) error {
		in.mu.Lock()
		wait := in.starting[node]
		in.mu.Unlock()
		if wait == nil {
			return nil
		}
		defer context.AfterFunc(ctx, func() { wait.cancel(nil) })()
		<-wait.done
		return wait.err
	})
}

// Close ends the waits for restarted nodes, so that nothing more is written.
func (in *Injector) Close() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_ = in.settle(ctx)
}
