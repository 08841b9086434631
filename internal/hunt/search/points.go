package search

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/nemesis"
)

const (
	// mostPoints bounds the list for a node whose files have names that the mask does not cover.
	mostPoints = 5000
	// A run crashes a node up to mostTries times, each at the first of up to mostAims points that it reaches.
	mostTries = 8
	mostAims  = 24
	// mostMisses is how often a point that does not come again is waited for before the others get their next turn.
	mostMisses = 3
	// downTime is as good as any for a node that is only to start again.
	downTime = 100 * time.Millisecond
)

func (s *Search) pointsLeft() bool {
	return !s.surveyed || slices.ContainsFunc(*s.Points, func(p *findings.CrashPoint) bool { return p.Tried == 0 && p.Missed < mostMisses })
}

// crashPoints is false if the hunt has no crash among its faults, or does not know the nodes yet.
func (s *Search) crashPoints(rng *rand.Rand) (t Trial, ok bool) {
	if s.Clusters[s.Plan.Nodes] == nil || !s.has(nemesis.Kill) && !s.has(nemesis.PowerCut) {
		return t, false
	} else if !s.surveyed {
		s.surveyed = true
		return s.survey(), true
	}
	free := slices.DeleteFunc(slices.Clone(*s.Points), func(p *findings.CrashPoint) bool { return s.busy[p] || len(s.nodesByRole()[p.Role]) == 0 })
	if len(free) == 0 {
		return t, false
	}
	turns := func(p *findings.CrashPoint) int { return p.Tried*mostMisses + p.Missed }
	rng.Shuffle(len(free), func(i, j int) { free[i], free[j] = free[j], free[i] })
	slices.SortStableFunc(free, func(a, b *findings.CrashPoint) int { return cmp.Compare(turns(a), turns(b)) })
	first := free[0]
	free = slices.DeleteFunc(free, func(p *findings.CrashPoint) bool {
		return p.Role != first.Role || p.Phase != first.Phase || p.Tried > first.Tried || s.lead(p) != s.lead(first)
	})
	t = Trial{Kind: CrashPoints, aims: free[:min(len(free), mostAims)]}
	if s.busy == nil {
		s.busy = map[*findings.CrashPoint]bool{}
	}
	for _, p := range t.aims {
		s.busy[p] = true
	}
	s.script(&t, rng)
	return t, true
}

// lead is the fault after which a point comes, or none. Some points at work come only once after a start, so a second wait follows one.
func (s *Search) lead(p *findings.CrashPoint) nemesis.Kind {
	switch after := nemesis.Kind(p.After); {
	case p.Phase == string(events.AtWork) && p.Missed%2 == 0:
		return ""
	case s.has(after) || after == nemesis.Upgrade && s.Plan.UpgradeTo != "":
		return after
	}
	return s.crash(false)
}

// crash is a power cut if that is wanted and among the hunt's faults.
func (s *Search) crash(power bool) nemesis.Kind {
	if s.has(nemesis.PowerCut) && (power || !s.has(nemesis.Kill)) {
		return nemesis.PowerCut
	}
	return nemesis.Kill
}

// script leads one node into the phase of the trial's points, crashes it at one, and waits for the cluster, several times over.
func (s *Search) script(t *Trial, rng *rand.Rand) {
	first := t.aims[0]
	lead, nodes := s.lead(first), s.nodesByRole()[first.Role]
	rng.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	if t.tries = min(len(t.aims), mostTries); lead == nemesis.Upgrade {
		t.tries = min(t.tries, len(nodes))
	}
	var steps []nemesis.Step
	for i := range t.tries {
		when := &nemesis.Trigger{Event: nemesis.EventDisk, Nodes: nodes, Timeout: s.Plan.Time}
		for _, p := range t.aims {
			when.Points = append(when.Points, p.Point)
		}
		if lead != "" {
			// Only one node may lose its disk, and each can be upgraded only once.
			if when.Nodes = nodes[:1]; lead == nemesis.Upgrade {
				when.Nodes = nodes[i : i+1]
			}
			steps = append(steps, s.leadStep(lead, when.Nodes[0], first.Phase == string(events.Sync)))
		}
		steps = append(steps, nemesis.Step{When: when, Fault: s.fault(s.crash(first.Tried%2 == 0)), For: downTime, Optional: true}, nemesis.Step{Recover: true})
	}
	t.Scenario = s.scripted(steps)
}

func (s *Search) fault(kind nemesis.Kind, nodes ...string) nemesis.Fault {
	f := nemesis.Fault{Kind: kind, Nodes: nodes}
	if kind == nemesis.PowerCut {
		f.Torn, f.UnsyncedFolders = s.Plan.Nemesis.Torn, s.Plan.Nemesis.UnsyncedFolders
	}
	return f
}

// leadStep makes a node start again, and if asked leaves it with blocks to catch up on.
func (s *Search) leadStep(kind nemesis.Kind, node string, behind bool) nemesis.Step {
	step := nemesis.Step{Fault: s.fault(kind, node), For: downTime}
	if behind {
		step.For = s.Plan.Nemesis.Hold
	}
	return step
}

// survey takes one node of each role through every phase, with its disk watched, so that it shows its points.
func (s *Search) survey() Trial {
	steps, roles := []nemesis.Step{{For: s.Plan.Time / 2}}, s.nodesByRole()
	for _, role := range slices.Sorted(maps.Keys(roles)) {
		for _, kind := range []nemesis.Kind{nemesis.Stop, nemesis.Kill, nemesis.PowerCut, nemesis.Wipe, nemesis.Upgrade} {
			if s.has(kind) || kind == nemesis.Upgrade && s.Plan.UpgradeTo != "" {
				steps = append(steps, s.leadStep(kind, roles[role][0], true), nemesis.Step{Recover: true})
			}
		}
	}
	t := Trial{Scenario: s.scripted(steps), Kind: CrashPoints}
	t.Hardware = true
	return t
}

// nodesByRole leaves out the twins and the joiners, which come last.
func (s *Search) nodesByRole() map[string][]string {
	topology, roles := s.Clusters[s.Plan.Nodes].Topology, map[string][]string{}
	for _, node := range topology.Nodes[:min(len(topology.Nodes), s.Plan.Nodes)] {
		role := roleOf(topology, node)
		roles[role] = append(roles[role], node)
	}
	return roles
}

func roleOf(t nemesis.Topology, node string) string {
	for role, nodes := range t.Roles {
		if slices.Contains(nodes, node) {
			return role
		}
	}
	return ""
}

func (s *Search) learnPoints(t Trial, trace []events.Entry, violated bool) {
	type key struct{ role, phase, point string }
	listed, hit := map[key]bool{}, map[string]bool{}
	for _, p := range *s.Points {
		listed[key{p.Role, p.Phase, p.Point}] = true
	}
	for _, e := range trace {
		if e.Point == nil {
			continue
		}
		k := key{roleOf(*trace[0].Topology, e.Node), string(e.Point.Phase), e.Point.Name}
		if e.Point.Hit {
			hit[k.point] = true
		} else if !listed[k] && len(listed) < mostPoints {
			listed[k], *s.Points = true, append(*s.Points, &findings.CrashPoint{Role: k.role, Phase: k.phase, Point: k.point, After: string(e.Point.After)})
		}
	}
	// The other points were not waited for if each step had its hit, or a failure ended the run after one.
	missed := len(hit) == 0 || len(hit) < t.tries && !violated
	for _, p := range t.aims {
		if hit[p.Point] {
			p.Tried++
		} else if missed {
			p.Missed++
		}
	}
}
