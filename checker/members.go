package checker

import (
	"slices"
	"sort"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// Members are the nodes that belong to the cluster from a time on.
type Members struct {
	Nodes []string      `json:"nodes"`
	Time  time.Duration `json:"time_ns"`
}

// NodeVersion is what a node was seen to run at a time.
type NodeVersion struct {
	history.Release
	Node string        `json:"node"`
	Time time.Duration `json:"time_ns"`
}

// membership says of which nodes liveness and copies are asked, from a line on.
type membership struct {
	moment
	nodes []int32
	// exempt marks those that are faulty or no members, and correct counts the others.
	exempt  []bool
	correct int
}

func newMembership(from moment, exempt []bool) membership {
	m := membership{moment: from, exempt: exempt}
	for _, is := range exempt {
		if !is {
			m.correct++
		}
	}
	return m
}

// setMembers ends the stretches in force, so that none sees the members change.
func (rec *record) setMembers(now moment, nodes []int32) {
	exempt := slices.Repeat([]bool{true}, len(rec.faulty))
	for _, node := range nodes {
		exempt[node] = rec.faulty[node]
	}
	m := newMembership(now, exempt)
	m.nodes = nodes
	rec.members = append(rec.members, m)
	rec.endStretches(now)
}

// membersAt returns the membership in force just before a line.
func (rec *record) membersAt(line int32) membership {
	return rec.members[max(sort.Search(len(rec.members), func(i int) bool { return rec.members[i].line >= line })-1, 0)]
}

func (rec *record) listedMembers() (list []Members) {
	for _, m := range rec.members[1:min(len(rec.members), MaxListed+1)] {
		list = append(list, Members{rec.nodeNames(m.nodes), m.time})
	}
	return list
}
