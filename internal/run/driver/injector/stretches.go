package injector

import (
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Changes counts the times that a fault began or ended.
func (in *Injector) Changes() int64 { return in.changes.Load() }

// MarkStretch tells the checker which nodes must make progress under the faults that are now in force.
func (in *Injector) MarkStretch() {
	if in.Calm() {
		in.Recorder.Observe(history.Calm, history.Observation{})
	}
	for _, nodes := range in.quorums() {
		in.Recorder.Observe(history.Quorum, history.Observation{Nodes: nodes})
	}
}

// quorums lists the sets of running nodes that are enough to commit, free of faults, fully linked,
// and cut off both ways from all others that run. With no fault in force the mark of a calm says more.
func (in *Injector) quorums() (all [][]string) {
	if in.Votes.Quorum == 0 || in.Calm() {
		return nil
	}
	cut, disturbed, hurt := map[[2]string]bool{}, map[[2]string]bool{}, slices.Clone(in.Faulty)
	for _, f := range in.inForce() {
		switch link, onLinks := f.handler.(*linkFault); {
		case f.Process != "":
			return nil // such a node is neither there nor away
		case faultspec.Of(f.Kind).Has(faultspec.ChangesValidators):
			return nil
		case onLinks:
			for _, l := range link.links {
				disturbed[l], cut[l] = true, cut[l] || f.Kind == nemesis.Partition && f.Channel == ""
			}
		case !f.Kind.OnProcesses():
			hurt = append(hurt, f.Nodes...)
		}
	}
	apart := func(a, b string) bool { return cut[[2]string{a, b}] && cut[[2]string{b, a}] }
	present := slices.Concat(in.Running(), in.nodes.inState(in.Topology.Nodes, silent))
	for left := in.Running(); len(left) > 0; {
		first := left[0]
		side := slices.DeleteFunc(slices.Clone(left), func(node string) bool { return apart(first, node) })
		left = slices.DeleteFunc(left, func(node string) bool { return !apart(first, node) })
		flawed := func(a string) bool {
			return slices.Contains(hurt, a) || slices.ContainsFunc(present, func(b string) bool {
				if slices.Contains(side, b) {
					return disturbed[[2]string{a, b}]
				}
				return !apart(a, b)
			})
		}
		if in.enough(side) && !slices.ContainsFunc(side, flawed) {
			all = append(all, side)
		}
	}
	return all
}

// enough also wants a node of each role that makes no blocks, since appends may have to pass through one.
func (in *Injector) enough(side []string) bool {
	onSide := func(node string) bool { return slices.Contains(side, node) }
	for _, n := range in.Planned {
		if !n.Producer && n.Role != "" && in.IsMember(n.Name) && !slices.ContainsFunc(in.Planned, func(m cluster.Node) bool { return m.Role == n.Role && onSide(m.Name) }) {
			return false
		}
	}
	return in.Votes.Of(side) >= in.Votes.Quorum && (in.Votes.Informed == nil || slices.ContainsFunc(in.Votes.Informed, onSide))
}
