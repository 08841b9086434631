package hunt

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/hunt/search"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// plan is what every run of a hunt shares.
type plan struct {
	search *search.Search
	system string
	// digest leaves out the seeds and the default workloads, so that a hunt can go on with others.
	digest string
}

// newPlan keeps a scenario's system, load and claim, and of its faults only what they may be drawn from.
func newPlan(s scenario.Scenario, options Options) (plan, error) {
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
	p := plan{system: resolved.System, digest: fmt.Sprintf("%.8x", digest.Sum(nil)), search: &search.Search{Asked: s, Plan: resolved, Blind: options.Blind, Accepts: accepts}}
	for _, file := range options.Seeds {
		if err := p.addSeed(file); err != nil {
			return plan{}, usage.Errorf("the seed %s: %w", file, err)
		}
	}
	return p, nil
}

func accepts(s scenario.Scenario) bool {
	_, err := runner.Prepare(s)
	return err == nil
}

func (p plan) addSeed(file string) error {
	seed, err := scenario.Load(file)
	switch {
	case err != nil:
		return err
	case len(seed.Steps) == 0:
		return errors.New("it has no steps")
	case seed.System != p.system:
		return fmt.Errorf("it is for %s, and the hunt is of %s", seed.System, p.system)
	}
	p.search.Seeds = append(p.search.Seeds, seed)
	_, err = runner.Prepare(p.search.FromSeed(seed))
	return err
}
