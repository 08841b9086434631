package search

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Check says what is wrong with a memory that was read from a file.
func (m *Memory) Check(rules Rules) error {
	for size, c := range m.Clusters {
		if c == nil || c.Behaviours == nil || c.Tried == nil || c.Passed == nil || c.Failed == nil || c.Spent == nil || len(c.Topology.Nodes) == 0 {
			return fmt.Errorf("what it knows of %d nodes is not whole", size)
		}
		if err := rules.Faults.Validate(c.Topology); err != nil {
			return err
		}
		for name, b := range c.Behaviours {
			if b == nil || b.Cue != nil && (b.Cue.Move < 0 || b.Cue.Move >= len(b.Play)) {
				return fmt.Errorf("the behaviour %q is not whole", name)
			}
			for _, move := range b.Play {
				if err := suggest.OneOf("fault", move.Kind, rules.Faults.Faults); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// Limit forgets the plays that have other faults than these.
func (m *Memory) Limit(kinds []nemesis.Kind) {
	for _, c := range m.Clusters {
		for _, b := range c.Behaviours {
			if slices.ContainsFunc(b.Play, func(move Move) bool { return !slices.Contains(kinds, move.Kind) }) {
				b.Play, b.Cue, b.Weight = nil, nil, 0
			}
		}
	}
}
