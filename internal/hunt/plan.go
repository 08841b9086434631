package hunt

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/hunt/search"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

// plan is what every run of a hunt shares.
type plan struct {
	// base has random faults.
	base   scenario.Scenario
	system string
	rules  search.Rules
	seed   int64
	digest string
	// changesNodes says that every run is drawn at random, since the search writes no changes into its scripts.
	changesNodes bool
	// warnings are those of the scenario.
	warnings []string
}

// newPlan keeps a scenario's system, load and claim, and of its faults only what they may be drawn from.
func newPlan(s scenario.Scenario) (plan, error) {
	random := *cmp.Or(s.Nemesis, &nemesis.Random{})
	if len(random.Faults) == 0 {
		random.Faults = []nemesis.Kind{nemesis.All}
	}
	if slices.Contains(random.Faults, nemesis.None) {
		return plan{}, usage.Errorf("a hunt needs faults: name some, or leave the nemesis out")
	}
	if len(s.Steps) > 0 {
		s.Time = 0 // it was the least length of the script
	}
	s.Steps, s.Finds, s.Profile, s.Nemesis, s.NoProbe, s.Name, s.Description = nil, nil, "", &random, true, "", ""
	resolved, err := runner.Prepare(s)
	if err != nil {
		return plan{}, err
	}
	digest := sha256.New()
	if err := s.Write(digest); err != nil {
		return plan{}, err
	}
	p := plan{
		system: resolved.System, warnings: resolved.Warnings, seed: *resolved.Seed, digest: fmt.Sprintf("%.8x", digest.Sum(nil)),
		rules: search.Rules{Faults: *resolved.Nemesis, Pace: resolved.About.Pace, Sizes: []int{resolved.Nodes}},
	}
	p.rules.Pace.Time, p.changesNodes = resolved.Time, resolved.ChangesNodes()
	// Ties and quorums depend on the number of nodes, so that is varied unless the user has set it.
	for _, nodes := range []int{resolved.Nodes - 1, resolved.Nodes + 1} {
		other := s
		other.Nodes = nodes
		if _, err := runner.Prepare(other); err == nil && s.Nodes == 0 && nodes > 2 {
			p.rules.Sizes = append(p.rules.Sizes, nodes)
		}
	}
	// This is no part of the digest, so that a hunt which was begun with fewer workloads can go on.
	s.Workload.Kind = cmp.Or(s.Workload.Kind, workload.All)
	p.base = s
	return p, nil
}

func (p plan) scenario(t search.Trial, seed int64) scenario.Scenario {
	s := p.base
	s.Seed = &seed
	if t.Nodes != p.rules.Sizes[0] {
		s.Nodes = t.Nodes
	}
	if len(t.Steps) > 0 {
		s.Steps, s.Nemesis, s.Time = t.Steps, nil, 0
	}
	return s
}
