package injector

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// clockError is by how much a node's reading may miss the offset.
const clockError = 5 * time.Millisecond

type clockFault hosting.Skew

func (clockFault) apply(ctx context.Context, in *Injector, f *Fault) (string, error) {
	return in.setClocks(ctx, f.Nodes, append(in.inForce(), f))
}

func (clockFault) undo(ctx context.Context, in *Injector, f *Fault) error {
	seen, err := in.setClocks(ctx, f.Nodes, in.inForce())
	if err == nil {
		in.note(f, history.Fault{F: "heal", Nodes: f.Nodes, Evidence: seen})
	}
	return err
}

// setClocks gives each node the latest of the faults that name it, and says what the nodes then read.
func (in *Injector) setClocks(ctx context.Context, nodes []string, faults []*Fault) (string, error) {
	seen := make([]string, len(nodes))
	err := onAll(nodes, func(node string) error {
		var skew hosting.Skew
		for _, f := range faults {
			if c, ok := f.handler.(clockFault); ok && slices.Contains(f.Nodes, node) {
				skew = hosting.Skew(c)
			}
		}
		offset, err := in.Testbed.SetClock(ctx, node, skew)
		if err == nil && (offset-skew.Offset).Abs() > clockError {
			err = fmt.Errorf("the clock of %s is off by %s, and not by %s", node, offset, skew.Offset)
		}
		seen[slices.Index(nodes, node)] = fmt.Sprint(offset.Round(time.Millisecond), " on ", node)
		return err
	})
	return "the wall clock is off by " + strings.Join(seen, ", "), err
}
