package injector

import (
	"context"
	"fmt"
	"slices"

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
func (in *Injector) Exited(ctx context.Context, exit hosting.Exit) {
	in.setState([]string{exit.Node}, exited)
	in.blame(ctx, exit.Node, fmt.Sprint("exited by itself with status ", exit.Status))
}

// GiveUp records a node that runs but does not answer. No later fault strikes it.
func (in *Injector) GiveUp(ctx context.Context, node, why string) {
	in.setState([]string{node}, silent)
	in.blame(ctx, node, why)
}

func (in *Injector) blame(ctx context.Context, node, what string) {
	in.Recorder.Fault(history.Fault{F: "exit", Nodes: []string{node}, Evidence: fmt.Sprintf("%s %s. Its log ends:\n%s", node, what, in.LogTail(ctx, node))})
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
	act, after, evidence := in.Site.Kill, down, "the process is gone"
	switch f.Kind {
	case nemesis.Pause:
		act, after, evidence = in.Site.Pause, paused, "the process stands still"
	case nemesis.Stop:
		act, evidence = in.Site.Stop, "the process shut down"
	case nemesis.Wipe:
		evidence += " and its disk is new"
	}
	in.setState(f.Nodes, after)
	return evidence, onAll(f.Nodes, func(node string) error {
		if err := act(ctx, node); err != nil || f.Kind != nemesis.Wipe {
			return err
		}
		return in.Site.Wipe(ctx, node)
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
	err := onAll(nodes, func(node string) error { return in.Site.Resume(ctx, node) })
	if err == nil {
		in.note(f, history.Fault{F: "resume", Nodes: f.Nodes, Evidence: "the process runs again"})
	}
	return err
}
