// Package bugs has the defects that can be planted in the reference node, to show that the harness finds them.
package bugs

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

// A Bug is a defect planted on purpose.
type Bug struct {
	Name string
	// Property is what the bug breaks.
	Property checker.PropertyName
	// Needs, if set, is the only kind of node in which the bug can show.
	Needs refnode.Consume
	plant func(n *refnode.Node)
}

// Rare lists the bugs that need a state which random faults seldom reach.
var Rare = slices.Concat(Tuning, HeldOut)

// All lists every bug.
var All = slices.Concat(Common, Rare, []Bug{Window})

// Plant gives a node that has not started the bug that its Config names.
func Plant(n *refnode.Node) error {
	for _, bug := range All {
		if bug.Name == n.Bug {
			bug.plant(n)
			return nil
		}
	}
	return fmt.Errorf("unknown bug %q", n.Bug)
}
