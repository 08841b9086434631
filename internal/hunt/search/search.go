// Package search chooses the faults of a hunt's next run. It keeps the plays that
// reached a behaviour, and varies those whose behaviour is rare. It knows no system and no bug.
package search

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/nemesis"
)

const (
	// mostBehaviours bounds the memory for a node whose every line is of a new kind.
	mostBehaviours = 20_000
	// Other sizes of cluster are tried once the usual one has had this many runs, in this share of them.
	settledRuns = 10
	otherSizes  = 0.3
)

// Rules say what a search may do.
type Rules struct {
	// Faults has the kinds listed one by one, and Hold set.
	Faults nemesis.Random
	// Pace is the system's, with Time as the length of a run's faults.
	Pace cluster.Pace
	// Sizes are the numbers of nodes, the usual one first.
	Sizes []int
}

// Memory is all that a search has learnt. It can be stored as JSON.
type Memory struct {
	Runs int
	// Clusters has an entry for each size that has been run.
	Clusters map[int]*Cluster
	// Unfit are the sizes that the system has refused.
	Unfit []int `json:",omitempty"`

	// known has the names of the behaviours, once they have been asked for.
	known map[string]bool
}

// Cluster is what is known of the system at one size.
type Cluster struct {
	Topology   nemesis.Topology
	Behaviours map[string]*Behaviour
	// Tried counts what has been attempted: each fault or family at each moment, and each record that was pushed.
	Tried map[string]int
	// Passed and Failed count the runs that had each family of faults.
	Passed, Failed map[family]int
	// Spent is the length of the plays that each way has made.
	Spent map[string]time.Duration
}

// Behaviour is something that the nodes were seen to do.
type Behaviour struct {
	Sort string
	Extent
	// Count is how many plays have reached it. Play is drawn from them, the short ones
	// rather than the long, and Weight is the sum of their chances.
	Count  int
	Play   Play    `json:",omitempty"`
	Cue    *Cue    `json:",omitempty"`
	Weight float64 `json:",omitempty"`
}

// Trial is one run to make. Without Steps it has random faults, and shows what the cluster is like.
type Trial struct {
	Nodes  int
	Steps  []nemesis.Step
	plays  []Play
	places []place
	// aims has the behaviour that each new strike waits for.
	aims map[place]string
}

// Next draws a trial.
func (m *Memory) Next(rules Rules, rng *rand.Rand) Trial {
	t := Trial{Nodes: rules.Sizes[0], aims: map[place]string{}}
	others := slices.DeleteFunc(slices.Clone(rules.Sizes[1:]), func(n int) bool { return slices.Contains(m.Unfit, n) })
	if m.Runs >= settledRuns && len(others) > 0 && rng.Float64() < otherSizes {
		t.Nodes = others[rng.IntN(len(others))]
	}
	c := m.Clusters[t.Nodes]
	if c == nil {
		return t
	}
	rules.Faults.Faults = c.spare(rules.Faults.Faults, rng)
	composer := composer{Rules: rules, Cluster: c, families: familiesOf(rules.Faults.Faults), forks: m.names()[Extent{forkSeries, 1}.name()], rng: rng}
	if m.Runs >= settledRuns {
		if play := composer.ownStandoff(); play != nil {
			t.add(play, play.script(rules.Pace.Detector))
			return t
		}
	}
	for length := time.Duration(0); length < rules.Pace.Time*3/2; {
		play := composer.play()
		t.add(play, composer.crowd(play.script(rules.Pace.Detector)))
		length += play.length(rules.Pace.Detector)
	}
	return t
}

// Learn takes in the trace of a trial, and returns the behaviours that are new at its size. The plays of a
// run that failed are not kept: varied, they would mostly fail in the same way again.
func (m *Memory) Learn(t Trial, trace []events.Entry, failed bool, rules Rules, rng *rand.Rand) (fresh []string) {
	if m.Runs++; len(trace) == 0 || trace[0].Topology == nil {
		return nil
	}
	if m.Clusters == nil {
		m.Clusters = map[int]*Cluster{}
	}
	c := cmp.Or(m.Clusters[t.Nodes], &Cluster{
		Topology: *trace[0].Topology, Behaviours: map[string]*Behaviour{}, Tried: map[string]int{}, Spent: map[string]time.Duration{},
		Passed: map[family]int{}, Failed: map[family]int{},
	})
	m.Clusters[t.Nodes] = c
	c.tally(t, failed)
	c.dropMisses(t, trace)
	for _, s := range sightings(trace, t.places, rules.Pace.Block) {
		b := c.Behaviours[s.name]
		if b == nil && len(c.Behaviours) >= mostBehaviours {
			continue
		} else if b == nil {
			b = &Behaviour{Sort: s.sort, Extent: s.extent}
			m.names()[s.name], c.Behaviours[s.name], fresh = true, b, append(fresh, s.name)
		}
		if b.Count++; failed || len(t.plays) == 0 || b.Cue != nil && s.cue == nil {
			continue
		}
		chance := 1 / t.plays[s.play].length(rules.Pace.Detector).Seconds()
		if b.Weight += chance; b.Cue == nil && s.cue != nil || rng.Float64()*b.Weight <= chance {
			b.Play, b.Cue = t.plays[s.play], s.cue
		}
	}
	return fresh
}

// dropMisses forgets a play whose moment did not come again: it had that by luck, or from the play before it.
func (c *Cluster) dropMisses(t Trial, trace []events.Entry) {
	step, missed := 0, map[int]bool{}
	for _, e := range trace {
		if e.Step > 0 {
			step, missed[e.Step] = e.Step, true
		} else if e.Applied != nil {
			delete(missed, step)
		}
	}
	for i, at := range t.places {
		if b := c.Behaviours[t.aims[at]]; b != nil && missed[i+1] && t.Steps[i].When != nil {
			b.Play, b.Cue, b.Weight = nil, nil, 0
		}
	}
}

func (c *Cluster) tally(t Trial, failed bool) {
	counts := c.Passed
	if failed {
		counts = c.Failed
	}
	for f := range promise {
		if slices.ContainsFunc(t.Steps, func(s nemesis.Step) bool { return s.Kind != "" && familyOf(s.Kind) == f }) {
			counts[f]++
		}
	}
}

// Known counts the different behaviours over all sizes.
func (m *Memory) Known() int { return len(m.names()) }

func (m *Memory) names() map[string]bool {
	if m.known == nil {
		m.known = map[string]bool{}
		for _, c := range m.Clusters {
			for name := range c.Behaviours {
				m.known[name] = true
			}
		}
	}
	return m.known
}
