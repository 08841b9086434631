package planner

import (
	"cmp"
	"slices"

	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/nemesis"
)

// warnOfIdleSettings names the settings that another one leaves without effect.
func (p *Plan) warnOfIdleSettings() error {
	for _, name := range p.Require {
		if slices.Contains(p.Allow, name) {
			p.warn("%s is both required and allowed, so it is allowed", name)
		}
	}
	if p.Finds != nil && len(p.Require)+len(p.Allow) > 0 {
		p.warn("finds alone decides the run, so require and allow have no effect")
	}
	// Stored hunts have such steps, so they are not refused as an order to a live cluster is.
	for i, inForce := range overlaps(p.Steps) {
		for _, node := range p.Steps[i].Nodes {
			if kind, other := p.Steps[i].Kind, holder(node, inForce); other != "" && faultspec.Of(kind).NeedsRunning() {
				p.warn("step %d: %s needs a node that runs, so it spares %s, which is still under %s", i+1, kind, node, other)
			}
		}
	}
	random := cmp.Or(p.Nemesis, &nemesis.Random{})
	aimsAtTargets := func(kind nemesis.Kind) bool {
		return kind != nemesis.None && (kind != nemesis.Partition || len(random.Shapes)+p.Twins == 0)
	}
	if len(random.Shapes) > 0 && !slices.Contains(random.Faults, nemesis.Partition) {
		p.warn("only a partition has a shape, and none is asked for, so the shapes have no effect")
	}
	if len(random.Targets) > 0 && !slices.ContainsFunc(random.Faults, aimsAtTargets) {
		p.warn("the targets have no effect, since no fault is asked for that takes one; a partition with shapes or twins does not")
	}
	return nil
}
