package injector

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// processFault ends or pauses its victims. It spares those that another fault holds or
// that have just exited, and has no evidence if that is all of them.
type processFault struct {
	signal   func(hosting.Signaller, context.Context, string) error
	state    state
	evidence string
	// then, unless nil, acts on the disks of the victims once they have ended, and adds to the evidence.
	then func(*Injector, context.Context, *Fault) (string, error)
}

func (p processFault) apply(ctx context.Context, in *Injector, f *Fault) (string, error) {
	var signaller hosting.Signaller = in.Testbed
	subject := "the process "
	if multi, ok := in.Testbed.(hosting.MultiProcess); ok && f.Process != "" {
		signaller, subject = multi.Only(f.Process), subject+f.Process+" "
		f.Nodes = slices.DeleteFunc(slices.Clone(f.Nodes), func(node string) bool { return !slices.Contains(in.Topology.Processes[f.Process], node) })
	}
	victims := in.nodes.move(f.Nodes, running, p.state)
	f.Nodes = slices.Clone(victims)
	for _, node := range victims {
		in.nodes.update(node, func(row *nodeRow) {
			if row.heldAt != "" {
				p.evidence += fmt.Sprintf(", and its call %q was held until then", row.heldAt)
			}
			if p.state == down {
				row.endedBy = f.Kind
			}
		})
	}
	var abrupt, crashed atomic.Bool
	err := onAll(victims, func(node string) error {
		err := p.signal(signaller, ctx, node)
		switch stops := uncleanStops(err); {
		case len(stops) > 0:
			for _, stop := range stops {
				abrupt.CompareAndSwap(false, stop.Abrupt)
				crashed.CompareAndSwap(false, in.crashedWhileStopping(ctx, stop))
			}
		case errors.Is(err, hosting.ErrEnded):
			in.nodes.move([]string{node}, p.state, running) // until its exit is reported
			f.Nodes[slices.Index(victims, node)] = ""
		default:
			return err
		}
		return nil
	})
	f.Nodes = slices.DeleteFunc(f.Nodes, func(node string) bool { return node == "" })
	switch {
	case len(f.Nodes) == 0 || err != nil:
		return "", err
	case crashed.Load():
		return subject + "crashed when it was asked to stop", nil
	case abrupt.Load():
		return subject + "died of SIGTERM and was not seen to shut down, so this may have been as good as a kill", nil
	case p.then == nil:
		return subject + p.evidence, nil
	}
	more, err := p.then(in, ctx, f)
	return subject + p.evidence + more, err
}

func (p processFault) undo(ctx context.Context, in *Injector, f *Fault) error {
	if len(f.Nodes) == 0 {
		in.note(f, history.Fault{F: "heal"})
		return nil
	}
	if p.state == down {
		err := in.restart(ctx, f.id, f.Nodes)
		if slices.ContainsFunc(f.Nodes, func(node string) bool { return !in.IsMember(node) }) {
			in.note(f, history.Fault{F: "heal"})
		}
		return err
	}
	in.nodes.move(f.Nodes, paused, running)
	// If one process has exited meanwhile, the others still stand still.
	err := onAll(f.Nodes, func(node string) error { return in.Testbed.Resume(ctx, node) })
	if err == nil {
		in.note(f, history.Fault{F: "resume", Nodes: f.Nodes, Evidence: "the process runs again"})
	}
	return err
}

func (in *Injector) wipe(ctx context.Context, f *Fault) (string, error) {
	return " and its disk is new", onAll(f.Nodes, func(node string) error {
		in.nodes.update(node, func(row *nodeRow) { row.wiped = true })
		return in.Testbed.Wipe(ctx, node)
	})
}

func (in *Injector) dropUnsynced(ctx context.Context, f *Fault) (string, error) {
	var lost hosting.Loss
	for i, node := range f.Nodes {
		if err := in.endFirstStart(ctx, node); err != nil {
			return "", err
		}
		loss, err := in.Testbed.DropUnsynced(ctx, node, hosting.Cut{Torn: f.Torn, Folders: f.UnsyncedFolders, Seed: uint64(in.Seed) + uint64(f.id<<8+i)<<32})
		if err != nil {
			return "", err
		}
		lost.Add(loss)
	}
	evidence := "; all that it had written was synced"
	if lost.Files > 0 {
		evidence = fmt.Sprintf("; it lost %s that it had not synced, in %s", display.Count(int(lost.Dropped), "byte"), display.Count(lost.Files, "file"))
	}
	if lost.Files > 0 && f.Torn {
		evidence += fmt.Sprintf(", and kept %s", display.Number(int(lost.Kept)))
	}
	if lost.Names > 0 {
		evidence += fmt.Sprintf("; it lost %s to folders that it had not synced", display.Count(lost.Names, "change"))
	}
	return evidence, nil
}
