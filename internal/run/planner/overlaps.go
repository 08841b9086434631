package planner

import (
	"fmt"
	"iter"
	"slices"

	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/nemesis"
)

// overlaps yields the index of each step with the faults that are sure to be in force when it begins.
func overlaps(steps []nemesis.Step) iter.Seq2[int, []nemesis.Fault] {
	return func(yield func(int, []nemesis.Fault) bool) {
		var inForce []nemesis.Fault
		for i, step := range steps {
			if !yield(i, inForce) {
				return
			}
			if step.Heals() || step.Rolls() {
				inForce = nil
			} else if step.Kind != "" && !step.Kind.Lasts() && !step.Kind.OnChain() && step.For == 0 && step.Until == nil && !step.Optional {
				inForce = append(inForce, step.Fault)
			}
		}
	}
}

// holder names the fault that keeps a node down or paused, or is empty.
func holder(node string, inForce []nemesis.Fault) nemesis.Kind {
	for _, f := range inForce {
		if f.Kind.OnProcesses() && slices.Contains(f.Nodes, node) {
			return f.Kind
		}
	}
	return ""
}

// Conflict says why an aimed fault cannot join those in force, or returns nil.
func Conflict(aimed nemesis.Fault, inForce []nemesis.Fault) error {
	for _, other := range inForce {
		at := slices.IndexFunc(other.Nodes, func(node string) bool { return slices.Contains(aimed.Nodes, node) && holder(node, inForce) == "" })
		if at >= 0 && aimed.Kind.OnMessages() && other.Kind.OnMessages() {
			return fmt.Errorf("a node takes one message fault at a time, and %s is in force at %s", other.Kind, other.Nodes[at])
		} else if at >= 0 && aimed.Kind == other.Kind && faultspec.Of(aimed.Kind).Layer == faultspec.Limit {
			return fmt.Errorf("%s is in force at %s already", other.Kind, other.Nodes[at])
		}
	}
	return nil
}
