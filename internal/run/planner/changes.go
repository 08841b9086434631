package planner

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/nemesis"
)

// drawnJoiners lets a drawn schedule replace two nodes.
const drawnJoiners = 2

// ChangesNodes reports whether the run is to upgrade its nodes, or to make any other change.
func (p *Plan) ChangesNodes() bool {
	return p.UpgradeTo != "" || slices.ContainsFunc(p.Kinds(), nemesis.Kind.Lasts)
}

// ChangesMembers reports whether nodes may join or leave.
func (p *Plan) ChangesMembers() bool {
	return p.Joiners > 0 || slices.Contains(p.Kinds(), nemesis.Leave)
}

// cannotChange says why the system cannot take a kind of change, or is empty.
func (p *Plan) cannotChange(kind nemesis.Kind) string {
	drawn := p.Nemesis != nil && slices.Contains(p.Nemesis.Faults, kind)
	switch set := p.About.Validators; {
	case kind == nemesis.Join && !p.About.Joiners:
		return "btjepsen cannot add a node to it"
	case kind == nemesis.SetPower && set == nil:
		return "btjepsen cannot change its validators"
	case kind == nemesis.SetPower && !set.Followers:
		return "its validators are equal, and one that is taken out of the set stops following the chain; join and leave change the set"
	case kind == nemesis.Leave && p.Nemesis != nil && !slices.Contains(p.Nemesis.Faults, nemesis.None) && !p.About.Joiners:
		return "btjepsen cannot replace a node of it, so only a step may take one away"
	case kind == nemesis.RunProgram && drawn && len(p.About.Maintenance) == 0:
		return "btjepsen knows no command for its upkeep, so write one as a step"
	case kind == nemesis.Reconfigure && drawn && len(p.Reconfigurations()) == 0:
		return "it has no option that btjepsen could vary for one node, so write the change as a step"
	case (kind == nemesis.Join || kind == nemesis.Leave || kind == nemesis.SetPower) && p.Twins > 0:
		return "a run with twins keeps its members"
	}
	return ""
}

// Setting is a value of an option.
type Setting struct{ Option, Value string }

// Reconfigurations lists what a drawn change may give a node: each variant of an option in which nodes may differ, and the run's own value.
func (p *Plan) Reconfigurations() (all []Setting) {
	for _, o := range p.About.Options {
		own := p.Options[o.Name]
		others := slices.DeleteFunc(append([]string{o.Default}, o.Variants...), func(value string) bool {
			return value == own || len(o.Variants) == 0 || p.checkOptions(map[string]string{o.Name: value}) != nil
		})
		if len(others) == 0 {
			continue
		}
		for _, value := range append(others, own) {
			all = append(all, Setting{o.Name, value})
		}
	}
	return all
}

// ResolveChange checks what a step asks of the system, and fills in its version.
func (p *Plan) ResolveChange(f *nemesis.Fault) (err error) {
	if !f.Kind.Lasts() {
		return nil
	}
	if f.Kind == nemesis.Upgrade {
		if f.Version = cmp.Or(f.Version, p.UpgradeTo); f.Version == "" {
			return errors.New("upgrade needs a version: give one in the step, or with --upgrade-to")
		}
	}
	if f.Version, err = p.AddVersion(f.Version); err != nil {
		return err
	}
	switch set := p.About.Validators; {
	case f.Power == nil:
	case set == nil:
		return fmt.Errorf("btjepsen cannot change the validators of %s, so no node can be given a power", p.System)
	case *f.Power > 1 && !set.Weighted:
		return fmt.Errorf("the validators of %s are equal: the power is 1 or 0", p.System)
	case *f.Power == 0 && !set.Followers:
		return fmt.Errorf("a node of %s follows the chain only as a validator, so its power cannot be 0", p.System)
	}
	return p.checkOptions(f.Options)
}

// resolveJoiners plans a node for each join of one that has not left before.
func (p *Plan) resolveJoiners() error {
	needed := 0
	var left []string
	for _, step := range p.Steps {
		switch {
		case step.Kind == nemesis.Leave:
			left = append(left, step.Nodes...)
		case step.Kind == nemesis.Join && len(step.Nodes) == 0:
			needed++
		case step.Kind == nemesis.Join:
			needed += len(slices.DeleteFunc(slices.Clone(step.Nodes), func(node string) bool { return slices.Contains(left, node) }))
		}
	}
	if p.Nemesis != nil && slices.Contains(p.Kinds(), nemesis.Join) {
		needed = drawnJoiners
	}
	switch p.Joiners = cmp.Or(p.Joiners, needed); {
	case p.Joiners < 0 || p.Nodes+p.Joiners > maxNodes:
		return fmt.Errorf("%d joiners: want 0 to %d", p.Joiners, maxNodes-p.Nodes)
	case p.Joiners > 0:
		return p.unsupported(nemesis.Join)
	}
	return nil
}
