package injector

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Conflict says why an aimed fault cannot join those in force, or returns nil.
func Conflict(aimed nemesis.Fault, inForce []nemesis.Fault) error {
	for _, other := range inForce {
		at := slices.IndexFunc(other.Nodes, func(node string) bool { return slices.Contains(aimed.Nodes, node) })
		if at >= 0 && aimed.Kind.OnMessages() && other.Kind.OnMessages() {
			return fmt.Errorf("a node takes one message fault at a time, and %s is in force at %s", other.Kind, other.Nodes[at])
		}
	}
	return nil
}

// tamper has no evidence yet: that is the count of messages when the fault ends.
func (in *Injector) tamper(ctx context.Context, f *Fault) (string, error) {
	f.Nodes = in.inState(f.Nodes, running)
	if err := Conflict(f.Fault, in.InForce()); err != nil {
		return "", err
	}
	_, err := in.setMessageFault(ctx, f.Nodes, cluster.MessageFault{
		Kind: strings.TrimPrefix(string(f.Kind), "msg-"), Share: f.Share, Delay: f.Delay, Nth: f.Nth,
	})
	return "", err
}

func (in *Injector) stopTampering(ctx context.Context, f *Fault) error {
	// A node that went down has forgotten the fault.
	touched, err := in.setMessageFault(ctx, slices.Concat(in.inState(f.Nodes, running), in.inState(f.Nodes, paused)), cluster.MessageFault{})
	if err != nil {
		return err
	}
	line := history.Fault{F: "heal", Nodes: f.Nodes}
	if touched > 0 {
		line.Evidence = fmt.Sprintf("messages touched: %d", touched)
		in.effective++
	}
	in.note(f, line)
	return nil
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
			if total.Add(int64(touched)); len(in.inState([]string{node}, exited)) > 0 {
				return nil // it has taken the fault with it
			}
			return err
		})
	})
	return total.Load(), err
}
