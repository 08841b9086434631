package injector

import (
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
)

// Members lists the nodes that belong to the cluster, whether they run or not.
func (in *Injector) Members() []string {
	return slices.DeleteFunc(slices.Clone(in.Topology.Nodes), func(node string) bool { return !in.IsMember(node) })
}

// IsMember is false for a node that has left, or has yet to join.
func (in *Injector) IsMember(node string) bool { return in.nodes.get(node).state != absent }

// MarkMembers tells the checker of whom liveness is asked from now on.
func (in *Injector) MarkMembers() {
	in.Recorder.Observe(history.Members, history.Observation{Nodes: in.Members()})
}

// Votes says how much each producer counts, and how much commits a block.
type Votes struct {
	Power map[string]int
	// Quorum is 0 if the system does not say.
	Quorum int
	// Informed, unless nil, are the only nodes that are known to have seen this set.
	Informed []string
}

// Of adds up the power of some nodes.
func (v Votes) Of(nodes []string) (sum int) {
	for _, node := range nodes {
		sum += v.Power[node]
	}
	return sum
}

// equalVotes are those of a set that has not changed. A joiner is no part of it, unless a producer needs no others.
func equalVotes(nodes []cluster.Node, quorum int) Votes {
	v := Votes{Power: map[string]int{}, Quorum: quorum}
	for _, n := range nodes {
		if n.Producer && (!n.Joiner || quorum == 1) {
			v.Power[n.Name] = 1
		}
	}
	return v
}
