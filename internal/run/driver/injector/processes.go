package injector

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

type state int

const (
	running state = iota
	paused
	down   // by a fault
	exited // by itself
	silent // it did not answer after its restart, and is given up
)

// Running returns the nodes that are neither down nor paused.
func (in *Injector) Running() []string { return in.inState(in.Topology.Nodes, running) }

// Exited records a node that ended by itself. The next HealAll starts it again.
// One whose disk has failed is not blamed, and starts again once that works.
func (in *Injector) Exited(ctx context.Context, exit hosting.Exit) error {
	in.setState([]string{exit.Node}, exited)
	if excused, err := in.excuse(ctx, exit); excused || err != nil {
		return err
	}
	in.blame(ctx, exit.Node, exit.Process, fmt.Sprint(exit.Who(), " exited by itself with status ", exit.Status))
	return nil
}

// GiveUp records a node that runs but does not answer. No later fault strikes it. The error
// says that its place does not answer either, so that the silence may not be the node's.
func (in *Injector) GiveUp(ctx context.Context, node, why string) error {
	if _, err := in.Testbed.Touched(ctx, node); err != nil {
		return fmt.Errorf("node %s does not answer, and the runtime cannot reach it either: %w", node, err)
	}
	in.setState([]string{node}, silent)
	in.blame(ctx, node, "", node+" "+why)
	return nil
}

func (in *Injector) blame(ctx context.Context, node, process, what string) {
	in.Recorder.Fault(history.Fault{F: "exit", Nodes: []string{node}, Evidence: fmt.Sprintf("%s. Its log ends:\n%s", what, in.LogTail(ctx, node, process))})
}

func (in *Injector) inState(nodes []string, s state) []string {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return in.states[node] != s })
}

func (in *Injector) setState(nodes []string, s state) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, node := range nodes {
		in.enter(node, s)
	}
}

// shift changes the state of those nodes that are in another, and returns them. It is one
// step, since a node may exit at any time.
func (in *Injector) shift(nodes []string, from, to state) (shifted []string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, node := range nodes {
		if in.states[node] == from {
			in.enter(node, to)
			shifted = append(shifted, node)
		}
	}
	return shifted
}

// enter needs the lock.
func (in *Injector) enter(node string, s state) {
	in.states[node] = s
	if wait := in.starting[node]; wait != nil && s >= down {
		wait.cancel(errGoneAgain)
	}
}

// strike spares victims that another fault holds or that have just exited, and has no evidence if that is all of them.
func (in *Injector) strike(ctx context.Context, f *Fault) (string, error) {
	var signaller hosting.Signaller = in.Testbed
	subject := "the process"
	if multi, ok := in.Testbed.(hosting.MultiProcess); ok && f.Process != "" {
		signaller, subject = multi.Only(f.Process), subject+" "+f.Process
		f.Nodes = slices.DeleteFunc(slices.Clone(f.Nodes), func(node string) bool { return !slices.Contains(in.Topology.Processes[f.Process], node) })
	}
	act, after, evidence := signaller.Kill, down, " is gone"
	switch f.Kind {
	case nemesis.Pause:
		act, after, evidence = signaller.Pause, paused, " stands still"
	case nemesis.Stop:
		act, evidence = signaller.Stop, " shut down"
	case nemesis.Wipe:
		evidence += " and its disk is new"
	}
	f.Nodes = in.shift(f.Nodes, running, after)
	var abrupt atomic.Bool
	ended := make(chan string, len(f.Nodes))
	err := onAll(f.Nodes, func(node string) error {
		switch err := act(ctx, node); {
		case errors.Is(err, hosting.ErrAbrupt):
			abrupt.Store(true)
			return nil
		case errors.Is(err, hosting.ErrEnded):
			in.shift([]string{node}, after, running) // until its exit is reported
			ended <- node
			return nil
		case err != nil || f.Kind != nemesis.Wipe:
			return err
		}
		in.mu.Lock()
		in.wiped[node] = true
		in.mu.Unlock()
		return in.Testbed.Wipe(ctx, node)
	})
	close(ended)
	for node := range ended {
		f.Nodes = slices.DeleteFunc(f.Nodes, func(victim string) bool { return victim == node })
	}
	if len(f.Nodes) == 0 {
		return "", nil
	}
	if f.Kind == nemesis.PowerCut && err == nil {
		var lost string
		lost, err = in.dropUnsynced(ctx, f)
		evidence += lost
	}
	if abrupt.Load() {
		evidence = " died of SIGTERM and was not seen to shut down, so this may have been as good as a kill"
	}
	return subject + evidence, err
}

func (in *Injector) revive(ctx context.Context, f *Fault) error {
	if len(f.Nodes) == 0 {
		in.note(f, history.Fault{F: "heal"})
		return nil
	}
	if f.Kind != nemesis.Pause {
		return in.restart(ctx, f.id, f.Nodes)
	}
	in.shift(f.Nodes, paused, running)
	// If one process has exited meanwhile, the others still stand still.
	err := onAll(f.Nodes, func(node string) error { return in.Testbed.Resume(ctx, node) })
	if err == nil {
		in.note(f, history.Fault{F: "resume", Nodes: f.Nodes, Evidence: "the process runs again"})
	}
	return err
}
