package driver_test

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// puppets is a chain whose heads the test dictates. A block's id spells its
// chain, one letter a block, and a block commits what was appended before it was first fetched.
// The letter _ stands for an empty block.
type puppets struct {
	cluster.Deployment
	head  func(node int, since time.Duration) string
	began time.Time

	mu     sync.Mutex
	tags   []string
	blocks map[string]int // how many of the tags the chain holds
}

type puppet struct {
	*puppets
	node int
}

func (p *puppets) Client(node string) (cluster.Client, error) {
	return puppet{p, slices.IndexFunc(p.Nodes(), func(n cluster.Node) bool { return n.Name == node })}, nil
}

func (p puppet) Head(context.Context) (string, error) {
	return p.head(p.node, time.Since(p.began)), nil
}

func (p puppet) Block(_ context.Context, id string) (cluster.Block, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for end := range len(id) {
		if _, known := p.blocks[id[:end+1]]; !known {
			if p.blocks[id[:end+1]] = len(p.tags); id[end] == '_' {
				p.blocks[id[:end+1]] = p.blocks[id[:end]]
			}
		}
	}
	parent := id[:len(id)-1]
	return cluster.Block{ID: id, Parent: parent, Tags: p.tags[p.blocks[parent]:p.blocks[id]]}, nil
}

func (p puppet) Append(_ context.Context, a cluster.Append) error {
	if a.Invalid {
		return cluster.ErrRefused
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tags = append(p.tags, a.Tag)
	return nil
}

// recordPuppets runs two nodes without faults, and writes the healed mark after 100 ms.
func recordPuppets(t *testing.T, head func(node int, since time.Duration) string) outcome {
	t.Helper()
	system, err := adapters.Lookup("ref-prodigal")
	if err != nil {
		t.Fatal(err)
	}
	return recordOn(t, scenario.Scenario{
		Seed: new(int64(1)), Nodes: 2, NoProbe: true, Recovery: 8 * time.Second,
		Steps: []nemesis.Step{{Until: &nemesis.Condition{Agreement: true}, For: 100 * time.Millisecond}},
		Allow: []string{"update_agreement", "light_reliable_communication"},
	}, slowed{altered{system, func(d mining) cluster.Deployment {
		return &puppets{Deployment: d.Deployment, head: head, began: time.Now(), blocks: map[string]int{}}
	}}}, nil)
}

// slowed has a block interval of a second, and so a quiet period of two.
type slowed struct{ cluster.System }

func (s slowed) Describe() cluster.Description {
	d := s.System.Describe()
	d.Pace.Block = time.Second
	return d
}
