package search

import (
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

// A standoff often misses its tie, and its share of the time would give a size of cluster about one try an hour.
// So each size first gets this many as runs of their own, in which no earlier fault has left a node behind.
const ownStandoffs = 3

// standoff has two equal sides meet again with a tie, after their connections have dropped. Then neither
// has a reason to give way, nor news to send. It is for systems that fork, and waits until it is affordable.
func (c composer) standoff() Play {
	var spent time.Duration
	for _, part := range c.Spent {
		spent += part
	}
	allowed := slices.Contains(c.families, cut) && len(c.Faults.Targets) == 0 && (len(c.Faults.Shapes) == 0 || slices.Contains(c.Faults.Shapes, nemesis.Halves))
	if !allowed || len(c.Topology.Nodes)%2 == 1 || !c.forks || c.Pace.Detector > max(spent, c.longestHold()) {
		return nil
	}
	halves := c.Topology.Aim(nemesis.Fault{Kind: nemesis.Partition, Shape: nemesis.Halves}, c.rng)
	return Play{{Fault: halves, Tie: c.Pace.Block, For: c.Pace.Detector + c.Faults.Hold}}
}

// ownStandoff returns a standoff that is to be a whole run, while this size is owed one.
func (c composer) ownStandoff() Play {
	const name = "a standoff alone"
	if c.Tried[name] >= ownStandoffs {
		return nil
	}
	p := c.standoff()
	if p != nil {
		c.Tried[name]++
	}
	return p
}
