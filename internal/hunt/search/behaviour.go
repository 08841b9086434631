package search

import (
	"encoding/json"
	"fmt"

	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/nemesis"
)

// mostBehaviours bounds the memory for a node whose every line is of a new kind.
const mostBehaviours = 20_000

// Memory is what a hunt has seen of the system. It can be stored as JSON.
type Memory struct {
	Runs int
	// Clusters has an entry for the usual number of nodes. Release fe38465 wrote one for each number.
	Clusters map[int]*Cluster
	// Unfit are the sizes that the system has refused.
	Unfit []int `json:",omitempty"`
}

// Cluster has the nodes, and the things that they were seen to do. Those steer nothing: their number says whether a hunt still sees anything new.
type Cluster struct {
	Topology   nemesis.Topology
	Behaviours map[string]json.RawMessage
	// These, and the values of the behaviours, are what the search of release fe38465 had learnt. They are only kept.
	Tried, Passed, Failed, Spent json.RawMessage `json:",omitempty"`
}

// Check says what is wrong with a memory that was read from a file.
func (m *Memory) Check(faults nemesis.Random) error {
	for size, c := range m.Clusters {
		if c == nil || c.Behaviours == nil || len(c.Topology.Nodes) == 0 {
			return fmt.Errorf("what it knows of %d nodes is not whole", size)
		} else if err := faults.Validate(c.Topology); err != nil {
			return err
		}
	}
	return nil
}

// Known counts the different behaviours.
func (m *Memory) Known() int { return len(m.names()) }

func (m *Memory) names() map[string]bool {
	names := map[string]bool{}
	for _, c := range m.Clusters {
		for name := range c.Behaviours {
			names[name] = true
		}
	}
	return names
}

// learnBehaviours takes the nodes' names only from a run of the usual cluster, which has that size.
func (m *Memory) learnBehaviours(trace []events.Entry, usual bool, size int) (fresh []string) {
	if m.Clusters == nil {
		m.Clusters = map[int]*Cluster{}
	}
	if m.Clusters[size] == nil && !usual {
		return nil
	} else if m.Clusters[size] == nil {
		m.Clusters[size] = &Cluster{Topology: *trace[0].Topology, Behaviours: map[string]json.RawMessage{}}
	}
	known := m.names()
	for _, e := range trace {
		for _, name := range behaviours(e) {
			if !known[name] && len(known) < mostBehaviours {
				known[name], m.Clusters[size].Behaviours[name], fresh = true, json.RawMessage("{}"), append(fresh, name)
			}
		}
	}
	return fresh
}

func behaviours(e events.Entry) []string {
	switch {
	case e.Heads != nil:
		return append(upTo("a node is %d+ blocks behind", e.Heads.Lag), upTo("a fork is %d+ blocks deep", e.Heads.Depth)...)
	case e.Rewound > 0:
		return upTo("a restart loses %d+ blocks", e.Rewound)
	case e.Event == nemesis.EventReorg || e.Event == nemesis.EventCatchUp:
		return upTo("a "+string(e.Event)+" of %d+ blocks", e.Blocks)
	case e.Event == nemesis.EventLog && lines.Kind(e.Line) != "":
		return []string{"log: " + lines.Kind(e.Line)}
	}
	return nil
}

// upTo names the sizes that count as different, up to n: 1, 2, 4, 8 and so on.
func upTo(format string, n int) (names []string) {
	for size := 1; size <= n; size *= 2 {
		names = append(names, fmt.Sprintf(format, size))
	}
	return names
}
