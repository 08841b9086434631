// Package runner takes one run from an empty runtime to a finished history. It
// touches no disk, and runs under testing/synctest when its runtime does.
package runner

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/programs"
	"github.com/btjepsen/btjepsen/internal/suggest"
	"github.com/btjepsen/btjepsen/internal/testbed"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// maxNodes fits the smallest subnet that an engine hands out.
const maxNodes = 250

// UsageError is a run that was asked for wrongly. Nothing has failed.
type UsageError struct{ Err error }

func (e *UsageError) Error() string { return e.Err.Error() }
func (e *UsageError) Unwrap() error { return e.Err }

// Plan is a scenario that has been checked, with every default filled in.
type Plan struct {
	scenario.Scenario
	// About is the system's description under these options, with a whole Pace.
	About  cluster.Description
	system cluster.System
}

// Resolve checks a scenario against its system. Its error is a *UsageError.
func Resolve(s scenario.Scenario, system cluster.System) (Plan, error) {
	p := Plan{Scenario: s, About: system.Describe(), system: system}
	for _, step := range []func() error{p.resolveOptions, p.resolveDefaults, p.checkSizes, p.checkExpectation, p.checkFaults} {
		if err := step(); err != nil {
			return Plan{}, &UsageError{err}
		}
	}
	return p, nil
}

func (p *Plan) resolveOptions() (err error) {
	options := cluster.Options{}
	for _, o := range p.About.Options {
		value, set := p.Options[o.Name]
		if !set {
			value = o.Default
		}
		if options[o.Name] = value; set && len(o.Choices) > 0 {
			err = errors.Join(err, suggest.OneOf("value for "+o.Name, value, o.Choices))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(p.Options)) {
		err = errors.Join(err, suggest.OneOf(p.About.Name+" option", name, slices.Sorted(maps.Keys(options))))
	}
	p.Options = options
	if adjuster, ok := p.system.(cluster.Adjuster); ok && err == nil {
		p.About, err = adjuster.Adjust(p.About, options)
	}
	return err
}

func (p *Plan) resolveDefaults() error {
	pace := &p.About.Pace
	*pace = cluster.Pace{
		Block: cmp.Or(pace.Block, time.Second), Time: cmp.Or(pace.Time, 25*time.Second),
		Hold: cmp.Or(pace.Hold, 5*time.Second), Recovery: cmp.Or(pace.Recovery, 45*time.Second),
		Startup: cmp.Or(pace.Startup, time.Minute), Append: cmp.Or(pace.Append, 5*time.Second), Rate: cmp.Or(pace.Rate, 50),
	}
	p.System = p.About.Name
	p.Nodes = cmp.Or(p.Nodes, p.About.Nodes)
	p.Seed = cmp.Or(p.Seed, new(rand.Int64N(1_000_000)))
	p.Recovery = cmp.Or(p.Recovery, pace.Recovery)
	if p.About.NoInvalidAppends {
		if p.Workload.Invalid != nil && *p.Workload.Invalid != 0 {
			return fmt.Errorf("the client of %s cannot make invalid appends", p.System)
		}
		p.Workload.Invalid = new(0.0)
	}
	p.Workload = p.Workload.WithDefaults(pace.Rate)
	if len(p.Steps) == 0 {
		random := *cmp.Or(p.Nemesis, &nemesis.Random{})
		if len(random.Faults) == 0 {
			random.Faults = []nemesis.Kind{nemesis.Partition}
		}
		random.Hold = cmp.Or(random.Hold, pace.Hold)
		p.Nemesis, p.Time = &random, cmp.Or(p.Time, pace.Time)
		p.NoProbe = p.NoProbe || slices.Contains(random.Faults, nemesis.None)
	} else if p.Nemesis != nil {
		return errors.New("give a random nemesis or steps, not both")
	}
	return errors.Join(p.Workload.Validate(), p.resolvePrograms())
}

func (p *Plan) resolvePrograms() (err error) {
	switch {
	case p.BinDir != "" && p.Image != "":
		return errors.New("give a folder of programs or an image, not both")
	case p.About.Source.Self && p.Version+p.BinDir+p.Image != "":
		return fmt.Errorf("%s is part of btjepsen, and takes no version, folder or image", p.System)
	case p.BinDir != "" && !filepath.IsAbs(p.BinDir):
		p.BinDir, err = filepath.Abs(filepath.Join(p.Dir, p.BinDir))
	case p.Version+p.BinDir+p.Image == "" && !p.About.Source.Self:
		p.BinDir = programs.DirFor(p.System)
	}
	// The version of programs that the user brings is theirs to state.
	if p.BinDir+p.Image == "" && !p.About.Source.Self {
		p.Version = cmp.Or(p.Version, p.About.Source.Version)
	}
	p.About.Source.Version = cmp.Or(p.Version, p.About.Source.Version)
	return errors.Join(err, programs.CheckVersion(p.Version))
}

func (p *Plan) checkSizes() error {
	switch least := max(p.About.MinNodes, 1); {
	case p.Nodes < least || p.Nodes > maxNodes:
		return fmt.Errorf("%d nodes: %s runs on %d to %d", p.Nodes, p.System, least, maxNodes)
	case p.Twins != 0 && !p.About.Twins:
		return fmt.Errorf("%s does not support twins", p.System)
	case p.Twins < 0 || p.Twins >= p.Nodes:
		return fmt.Errorf("%d twins: want 0 to %d, so that a correct node remains", p.Twins, p.Nodes-1)
	case p.Time < 0 || p.Recovery < 0 || p.Confirmations < 0:
		return errors.New("time, recovery and confirmations must not be negative")
	}
	return nil
}

func (p *Plan) checkExpectation() error {
	expect, err := checker.ParseExpect(cmp.Or(p.Expect, p.About.Claim.Criterion))
	p.Expect = strings.ToLower(string(expect))
	if f := p.Finds; f != nil {
		if len(f.Violated)+len(f.Holds)+f.MinFinalityDepth+f.MaxFinalityDepth == 0 {
			return errors.New("finds states nothing")
		}
		for _, name := range slices.Concat(f.Violated, f.Holds) {
			err = errors.Join(err, suggest.OneOf("property", checker.PropertyName(name), checker.PropertyNames()))
		}
	}
	return err
}

// checkFaults refuses what it can before anything is started. The nodes' names
// are known only once the system has planned them.
func (p *Plan) checkFaults() error {
	for _, kind := range p.kinds() {
		if err := suggest.OneOf("fault", kind, append(nemesis.Kinds(), nemesis.None)); err != nil {
			return err
		}
		if reason := p.About.Unsupported[string(kind)]; reason != "" {
			return fmt.Errorf("%s cannot take the fault %s: %s", p.System, kind, reason)
		}
		if strings.HasPrefix(string(kind), "msg-") && !p.About.MessageFaults {
			return fmt.Errorf("%s cannot take the fault %s: btjepsen does not speak its protocol; loss and reset act on its packets", p.System, kind)
		}
	}
	return nil
}

// kinds lists the kinds of fault that the run uses, the probe aside.
func (p *Plan) kinds() []nemesis.Kind {
	if p.Nemesis != nil {
		return p.Nemesis.Faults
	}
	var kinds []nemesis.Kind
	for _, step := range p.Steps {
		if step.Kind != "" && !slices.Contains(kinds, step.Kind) {
			kinds = append(kinds, step.Kind)
		}
	}
	return kinds
}

// Request says which programs the run needs.
func (p *Plan) Request(progress func(string)) testbed.Request {
	return testbed.Request{Source: p.About.Source, BinDir: p.BinDir, Image: p.Image, Seed: *p.Seed, Progress: progress}
}

// schedule checks the faults against the planned nodes, and aims them.
func (p *Plan) schedule(t nemesis.Topology) ([]nemesis.Step, error) {
	rng := rand.New(rand.NewPCG(uint64(*p.Seed), 1<<63))
	if p.Nemesis != nil {
		if err := p.Nemesis.Validate(t); err != nil {
			return nil, &UsageError{err}
		}
		return p.Nemesis.Draw(t, p.Time, rng), nil
	}
	steps := slices.Clone(p.Steps)
	for i, step := range steps {
		if err := step.Validate(t); err != nil {
			return nil, &UsageError{fmt.Errorf("step %d: %w", i+1, err)}
		}
		if step.Kind != "" {
			steps[i].Fault = t.Aim(step.Fault, rng)
		}
	}
	return steps, nil
}
