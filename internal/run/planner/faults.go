package planner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// scripted stands in place of a profile for a run with steps of its own.
const scripted = "scripted"

// SoakFaults are those of a soak that names none. They restart no node, since that would give back what has leaked.
var SoakFaults = []nemesis.Kind{nemesis.Partition, nemesis.Loss, nemesis.Delay, nemesis.Reset, nemesis.Pause}

// CheckProfile refuses an unknown profile. Empty means quick.
func CheckProfile(name string) error {
	return suggest.OneOf("profile", cmp.Or(name, scenario.Quick), []string{scenario.Quick, scenario.Thorough, scenario.Soak})
}

// resolveFaults fills in the random nemesis by the profile.
func (p *Plan) resolveFaults() error {
	if err := CheckProfile(p.Profile); err != nil {
		return err
	}
	thorough, soak := p.Profile == scenario.Thorough, p.Profile == scenario.Soak
	switch {
	case len(p.Steps) > 0 && p.Nemesis != nil:
		return errors.New("give a random nemesis or steps, not both")
	case len(p.Steps) > 0 && (thorough || soak):
		return fmt.Errorf("a %s run draws its own faults: give that profile or steps, not both", p.Profile)
	case len(p.Steps) > 0:
		return nil
	}
	random, length := *cmp.Or(p.Nemesis, &nemesis.Random{}), p.About.Pace.Time
	if p.Manual && len(random.Faults) == 0 {
		random.Faults = []nemesis.Kind{nemesis.None}
	}
	none, unnamed := slices.Contains(random.Faults, nemesis.None), len(random.Faults) == 0
	switch {
	case none && thorough:
		return errors.New(`"none" cannot be mixed with the thorough profile`)
	case len(random.Faults) == 0 && (thorough || soak):
		random.Faults = []nemesis.Kind{nemesis.All}
	case len(random.Faults) == 0:
		random.Faults = []nemesis.Kind{nemesis.Partition}
	}
	if err := nemesis.CheckMix(random.Faults); err != nil {
		return err
	}
	named := random.Faults
	if p.Nemesis = &random; slices.Contains(named, nemesis.Membership) && len(p.expand(nemesis.Membership)) == 0 {
		return fmt.Errorf("the members of %s cannot be changed: %s", p.System, p.cannotChange(nemesis.Join))
	}
	random.Faults = p.expand(named...)
	if soak && unnamed {
		random.Faults = slices.DeleteFunc(random.Faults, func(kind nemesis.Kind) bool { return !slices.Contains(SoakFaults, kind) })
	}
	if len(random.Faults) == 0 {
		return fmt.Errorf("%s takes none of the faults of %v", p.System, named)
	}
	p.grouped = slices.DeleteFunc(slices.Clone(random.Faults), func(kind nemesis.Kind) bool { return slices.Contains(named, kind) })
	if thorough {
		length *= 2
	} else if soak {
		length *= 10
	}
	random.Hold = cmp.Or(random.Hold, p.About.Pace.Hold)
	p.Time, p.NoProbe = cmp.Or(p.Time, length), p.NoProbe || none
	return nil
}

// expand replaces the name of a group by those of its faults that the system takes.
func (p *Plan) expand(mix ...nemesis.Kind) (kinds []nemesis.Kind) {
	for _, name := range mix {
		if name != nemesis.All && name != nemesis.Hardware && name != nemesis.Membership {
			kinds = append(kinds, name)
			continue
		}
		kinds = append(kinds, slices.DeleteFunc(nemesis.StepKinds(), func(kind nemesis.Kind) bool { return !name.Covers(kind) || p.Refuses(kind) != nil })...)
	}
	return kinds
}

// Workable returns the random nemesis, which may be nil, without the faults of a group that
// a testbed cannot apply, and a note on each of those. One that was asked for by name is an error.
func (p *Plan) Workable(ctx context.Context, testbed hosting.Testbed) (random *nemesis.Random, notes []string, err error) {
	if slices.ContainsFunc(p.Steps, nemesis.Step.AtCrashPoint) {
		if lack := testbed.Refuses(ctx, string(nemesis.PowerCut)); lack != nil {
			return nil, nil, usage.Errorf("no call to a disk can be held here: %w", lack)
		}
	}
	var kinds []nemesis.Kind
	for _, kind := range p.Kinds() {
		var lack error
		if kind != nemesis.None {
			lack = testbed.Refuses(ctx, string(kind))
		}
		switch {
		case ctx.Err() != nil:
			return nil, nil, ctx.Err()
		case lack == nil:
			kinds = append(kinds, kind)
		case slices.Contains(p.grouped, kind):
			notes = append(notes, fmt.Sprintf("The fault %s is left out, since it cannot be applied here: %v.", kind, lack))
		default:
			return nil, nil, usage.Errorf("the fault %s cannot be applied here: %w", kind, lack)
		}
	}
	if p.Nemesis == nil {
		return nil, nil, nil
	} else if len(kinds) == 0 {
		return nil, nil, usage.Errorf("none of the faults can be applied here:\n%s", strings.Join(notes, "\n"))
	}
	random = new(*p.Nemesis)
	random.Faults = kinds
	return random, notes, nil
}

func (p *Plan) causes(effect faultspec.Effect) bool {
	return slices.ContainsFunc(p.Kinds(), func(kind nemesis.Kind) bool { return faultspec.Of(kind).Has(effect) })
}

func (p *Plan) needs(capability faultspec.Capability) bool {
	return slices.ContainsFunc(p.Kinds(), func(kind nemesis.Kind) bool { return faultspec.Of(kind).Needs == capability })
}

// Refuses says why the system, at the size planned, cannot take a kind of fault, or returns nil.
func (p *Plan) Refuses(kind nemesis.Kind) error {
	if kind.OnLinks() && p.Nodes+p.Twins < 2 {
		return fmt.Errorf("%s has one node, and %s needs at least two", p.System, kind)
	}
	return p.unsupported(kind)
}

func (p *Plan) unsupported(kind nemesis.Kind) error {
	reason := cmp.Or(p.About.Unsupported[string(kind)], p.cannotChange(kind), p.cannotCommand(kind))
	switch {
	case reason != "":
	case kind.OnMessages() && !p.About.MessageFaults:
		reason = "btjepsen does not speak its protocol; loss and reset act on its packets"
	default:
		return nil
	}
	if kind.OnChain() {
		return fmt.Errorf("%s cannot take the command %s: %s", p.System, kind, reason)
	}
	return fmt.Errorf("%s cannot take the fault %s: %s", p.System, kind, reason)
}

// checkFaults refuses what it can before anything is started. The nodes' names
// are known only once the system has planned them.
func (p *Plan) checkFaults() error {
	for _, kind := range p.Kinds() {
		if err := cmp.Or(suggest.OneOf("fault", kind, append(nemesis.StepKinds(), nemesis.None), nemesis.Wipe, nemesis.Leave), p.unsupported(kind)); err != nil {
			return err
		}
	}
	return nil
}

// Kinds lists the kinds of fault that the run uses, the probe aside.
func (p *Plan) Kinds() []nemesis.Kind {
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

// ProfileName names the run's kind of schedule for its reports.
func (p *Plan) ProfileName() string {
	if p.Nemesis == nil {
		return scripted
	}
	return cmp.Or(p.Profile, scenario.Quick)
}

// NewRNG returns the stream from which the faults are drawn, from its start.
func (p *Plan) NewRNG() *rand.Rand { return rand.New(rand.NewPCG(uint64(*p.Seed), 1<<63)) }

// Script checks the faults against the planned nodes, and aims the scripted ones. Where the
// members change that must wait for each step's turn.
func (p *Plan) Script(t nemesis.Topology) ([]nemesis.Step, error) {
	if p.Nemesis != nil {
		if err := p.Nemesis.Validate(t); err != nil {
			return nil, usage.Wrap(err)
		}
		return nil, nil
	}
	steps, rng := slices.Clone(p.Steps), p.NewRNG()
	for i, step := range steps {
		if err := step.Validate(t); err != nil {
			return nil, usage.Errorf("step %d: %w", i+1, err)
		}
		if step.Kind != "" && !step.AtTrigger() && !step.Rolls() && !step.Kind.OnChain() && !p.ChangesMembers() {
			steps[i].Fault = t.Aim(step.Fault, rng)
		}
	}
	for i, inForce := range overlaps(steps) {
		if err := Conflict(steps[i].Fault, inForce); err != nil {
			return nil, usage.Errorf("step %d: %w", i+1, err)
		}
	}
	return steps, nil
}
