package injector

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

var shutDown = processFault{hosting.Signaller.Stop, down, "shut down", nil}

// operation has Target.Operate act on its nodes. If it stops them for that, its end starts them again.
type operation struct {
	stops bool
	// held are the nodes that it must start. One that another fault keeps down is left to that.
	held []string
}

func (o *operation) apply(ctx context.Context, in *Injector, f *Fault) (evidence string, err error) {
	if o.stops {
		stop := &Fault{Fault: nemesis.Fault{Kind: f.Kind, Nodes: f.Nodes}}
		if evidence, err = shutDown.apply(ctx, in, stop); err != nil {
			return "", err
		}
		o.held = slices.Concat(stop.Nodes, in.nodes.move(f.Nodes, exited, down))
	}
	done, err := in.operate(ctx, f)
	if f.Err != nil {
		return "", err
	}
	return strings.TrimPrefix(evidence+"; "+done, "; "), err
}

func (o *operation) undo(ctx context.Context, in *Injector, f *Fault) error {
	// What a node does once it has been changed is no part of the halt before.
	for _, node := range o.held {
		in.nodes.update(node, func(row *nodeRow) { row.halt = 0 })
	}
	err := in.restart(ctx, f.id, o.held)
	if len(o.held) < len(f.Nodes) {
		in.note(f, history.Fault{F: "heal"})
	}
	return err
}

// operate keeps in f.Err a failure that is not the harness's, since the step must still be written down and ended.
func (in *Injector) operate(ctx context.Context, f *Fault) (string, error) {
	var mu sync.Mutex
	var all []string
	err := onAll(f.Nodes, func(node string) error {
		evidence, failure, err := in.Operate(ctx, f.Fault, node)
		mu.Lock()
		defer mu.Unlock()
		all, f.Err = append(all, evidence), cmp.Or(f.Err, failure)
		return err
	})
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(all))), "; "), err
}

// joining makes its nodes members, and starts them at its end.
type joining struct{}

func (joining) apply(ctx context.Context, in *Injector, f *Fault) (string, error) {
	in.nodes.move(f.Nodes, absent, down)
	in.MarkMembers()
	return in.operate(ctx, f)
}

func (joining) undo(ctx context.Context, in *Injector, f *Fault) error {
	for _, node := range f.Nodes {
		in.nodes.update(node, func(row *nodeRow) { row.wiped = true })
	}
	return in.restart(ctx, f.id, f.Nodes)
}

// leaving takes its nodes out of the cluster at once, and stops them at its end. In between they
// can be taken out of the validator set, which some answer by exiting.
type leaving struct{ running []string }

func (l *leaving) apply(_ context.Context, in *Injector, f *Fault) (string, error) {
	l.running = in.nodes.move(f.Nodes, running, absent)
	in.nodes.move(f.Nodes, exited, absent)
	in.nodes.move(f.Nodes, down, absent)
	in.MarkMembers()
	return "", nil
}

func (l *leaving) undo(ctx context.Context, in *Injector, f *Fault) error {
	in.nodes.move(l.running, absent, running)
	evidence, err := processFault{hosting.Signaller.Stop, absent, "shut down", nil}.apply(ctx, in, &Fault{Fault: nemesis.Fault{Nodes: l.running}})
	in.nodes.move(l.running, running, absent) // those that had exited
	if err == nil {
		in.note(f, history.Fault{F: "heal", Evidence: strings.TrimPrefix(f.Confirmed+"; "+cmp.Or(evidence, "the process had ended"), "; ")})
		in.effective++
	}
	return err
}

// voting is the time in which the validator set is being changed, and so is unknown.
type voting struct{}

func (voting) apply(context.Context, *Injector, *Fault) (string, error) { return "", nil }

func (voting) undo(_ context.Context, in *Injector, f *Fault) error {
	in.note(f, history.Fault{F: "heal", Evidence: f.Confirmed})
	if f.Confirmed != "" {
		in.effective++
	}
	return nil
}

// expectedHalt excuses its nodes' exits and alarms. That it is in force excuses their standstill.
type expectedHalt struct{}

func (expectedHalt) apply(_ context.Context, in *Injector, f *Fault) (string, error) {
	for _, node := range f.Nodes {
		in.nodes.update(node, func(row *nodeRow) { row.halt = f.id })
	}
	return "from here on the nodes may stand still or exit", nil
}

func (expectedHalt) undo(_ context.Context, in *Injector, f *Fault) error {
	for _, node := range f.Nodes {
		in.nodes.update(node, func(row *nodeRow) { row.halt = 0 })
	}
	in.note(f, history.Fault{F: "heal"})
	return nil
}

// MayHalt reports whether a step expects the node to halt.
func (in *Injector) MayHalt(node string) bool { return in.nodes.get(node).halt != 0 }

// Refuses says why a change cannot be made to its nodes as they are now, or returns nil.
func (in *Injector) Refuses(f nemesis.Fault) error {
	for _, node := range f.Nodes {
		s := in.nodes.get(node).state
		online := f.Kind == nemesis.SendRequest
		switch {
		case f.Kind == nemesis.Join && s != absent:
			return fmt.Errorf("%s cannot join, since it is a member already", node)
		case f.Kind != nemesis.Join && s == absent && (f.Kind != nemesis.SetPower || *f.Power > 0):
			return fmt.Errorf("%s needs a member, and %s has left or not yet joined", f.Kind, node)
		case f.Kind == nemesis.SetPower:
		case s == paused || s == silent || online && s != running:
			return fmt.Errorf("%s cannot be done at %s, which does not answer: heal first", f.Kind, node)
		}
	}
	if at := slices.IndexFunc(in.inForce(), func(other *Fault) bool {
		return other.Process != "" && slices.ContainsFunc(other.Nodes, func(node string) bool { return slices.Contains(f.Nodes, node) })
	}); at >= 0 {
		return fmt.Errorf("%s needs whole nodes, and the fault %s is in force: heal first", f.Kind, in.inForce()[at])
	}
	return nil
}
