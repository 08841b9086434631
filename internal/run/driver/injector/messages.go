package injector

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/planner"
)

// messageFault has its victims tamper with the messages that arrive. Its evidence is their count when it ends.
type messageFault cluster.MessageFault

func (m messageFault) apply(ctx context.Context, in *Injector, f *Fault) (string, error) {
	f.Nodes = in.nodes.inState(f.Nodes, running)
	// The planner cannot know the victim of a leader or a trigger.
	if err := planner.Conflict(f.Fault, in.InForce()); err != nil {
		return "", err
	}
	_, err := in.setMessageFault(ctx, f.Nodes, cluster.MessageFault(m))
	return "", err
}

func (messageFault) undo(ctx context.Context, in *Injector, f *Fault) error {
	// A node that went down has forgotten the fault.
	touched, err := in.setMessageFault(ctx, slices.Concat(in.nodes.inState(f.Nodes, running), in.nodes.inState(f.Nodes, paused)), cluster.MessageFault{})
	if err == nil {
		in.noteHeal(f, "messages touched", touched)
	}
	return err
}

func (in *Injector) setMessageFault(ctx context.Context, nodes []string, fault cluster.MessageFault) (int64, error) {
	faulter, ok := in.Deployment.(cluster.MessageFaulter)
	if !ok {
		return 0, fmt.Errorf("the system claims message faults, but its deployment is no MessageFaulter")
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	var total atomic.Int64
	err := onAll(nodes, func(node string) error {
		return clock.Retry(ctx, func(ctx context.Context) error {
			touched, err := faulter.SetMessageFault(ctx, node, fault)
			total.Add(int64(touched))
			if in.nodes.get(node).state == exited {
				return nil // it has taken the fault with it
			}
			return err
		})
	})
	return total.Load(), err
}
