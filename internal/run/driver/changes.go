package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/internal/run/driver/injector"
	"github.com/btjepsen/btjepsen/nemesis"
)

// roll upgrades the members one at a time.
func (r *run) roll(ctx, waiting context.Context, upgrade nemesis.Fault) error {
	nodes := r.outdated(upgrade.Version)
	if len(nodes) == 0 {
		return untested(fmt.Sprintf("every node has the version %s already", upgrade.Version))
	}
	for _, step := range r.rolling(upgrade, nodes) {
		if err := r.takeUntil(ctx, waiting, &step, &progress{}); err != nil {
			return err
		}
	}
	return nil
}

// mostMixedBlocks keeps the upgrade of a large cluster from taking time in the square of its size.
const mostMixedBlocks = 8

// rolling returns the steps that upgrade nodes one at a time. Each mix of versions gets a block for each producer,
// since a node may refuse only the blocks of the other version. The recovery after those blocks judges a node that did.
func (r *run) rolling(upgrade nemesis.Fault, nodes []string) (steps []nemesis.Step) {
	for _, node := range nodes {
		upgrade.Nodes = []string{node}
		turns := &nemesis.Condition{Grown: min(max(len(r.voters()), 1), mostMixedBlocks), Timeout: r.plan.Recovery}
		steps = append(steps, nemesis.Step{Fault: upgrade}, nemesis.Step{Recover: true, Until: turns, Optional: true}, nemesis.Step{Recover: true})
	}
	return steps
}

// change makes a change, as far as it goes before its step's waits.
func (r *run) change(ctx, waiting context.Context, f nemesis.Fault) (*injector.Fault, error) {
	if faultspec.Of(f.Kind).Has(faultspec.ChangesValidators) {
		if err := r.learnVotes(waiting); err != nil {
			return nil, err
		}
	}
	if err := r.refusesChange(f); err != nil {
		return nil, untested(err.Error())
	}
	fault, err := r.faults.Apply(ctx, f)
	if r.report(); err != nil {
		return nil, err
	}
	switch {
	case f.Kind == nemesis.SetPower:
		fault.Confirmed, fault.Err = r.setPower(waiting, f.Nodes, *f.Power)
	case f.Kind == nemesis.Leave && r.plan.About.Validators != nil && r.faults.Votes.Of(f.Nodes) > 0:
		fault.Confirmed, fault.Err = r.setPower(waiting, f.Nodes, 0)
	}
	if fault.Err == nil {
		return fault, nil
	}
	if err := cmp.Or(ctx.Err(), r.faults.Undo(ctx, fault)); err != nil {
		return nil, err
	}
	return nil, untested(fmt.Sprintf("%s failed: %v", fault, r.plan.Secrets.Error(fault.Err)))
}

// refusesChange says why a change cannot be made now, or would leave a chain that need not go on.
func (r *run) refusesChange(f nemesis.Fault) error {
	if len(f.Nodes) == 0 {
		return errors.New("no node is left to join: plan more joiners")
	}
	if err := r.faults.Refuses(f); err != nil || f.Kind != nemesis.Leave && (f.Kind != nemesis.SetPower || *f.Power > 0) {
		return err
	}
	votes, rest := r.faults.Votes, without(r.faults.Members(), f.Nodes...)
	needed := max(votes.Quorum, 1)
	if set := r.plan.About.Validators; set != nil {
		needed = set.Quorum(votes.Of(without(r.topology.Nodes, f.Nodes...)))
	}
	if votes.Of(rest) < needed {
		return fmt.Errorf("without %s the members would be no quorum", f.Nodes[0])
	}
	return nil
}

func without(nodes []string, others ...string) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return slices.Contains(others, node) })
}

// enrol makes validators of nodes that have just joined, if their step or their system asks for that.
func (r *run) enrol(ctx, waiting context.Context, join nemesis.Fault) error {
	set := r.plan.About.Validators
	if set == nil || set.Followers && (join.Power == nil || *join.Power == 0) {
		return nil
	}
	nodes := slices.DeleteFunc(slices.Clone(join.Nodes), func(node string) bool { return !r.layoutOf(node).node.Producer })
	// A validator that is still syncing would count as a faulty one.
	if best := r.recorder.Best(); set.Followers && best != nil && !r.await(waiting, nemesis.Condition{Nodes: join.Nodes, Height: best.Height, Timeout: r.plan.Recovery}) {
		return untested(fmt.Sprintf("%s did not catch up within %s, and so was not made a validator", join.Nodes[0], r.plan.Recovery))
	}
	for _, node := range nodes {
		fault, err := r.change(ctx, waiting, nemesis.Fault{Kind: nemesis.SetPower, Nodes: []string{node}, Power: cmp.Or(join.Power, new(1))})
		if err == nil {
			err = r.faults.Undo(ctx, fault)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// aimAtMembers draws a fault's victims among the nodes that belong to the cluster now.
func (r *run) aimAtMembers(f nemesis.Fault) nemesis.Fault {
	if f.Kind == nemesis.Join && len(f.Nodes) == 0 {
		f.Nodes = r.waitingJoiners()
		f.Nodes = f.Nodes[:min(len(f.Nodes), 1)]
		return f
	}
	return r.topology.Among(r.faults.Members()).Aim(f, r.rng)
}

// waitingJoiners lists the joiners that have never been started.
func (r *run) waitingJoiners() (names []string) {
	for _, n := range r.Nodes {
		if n.Joiner && !r.faults.IsMember(n.Name) && r.nodes[n.Name].Restarts() == 0 {
			names = append(names, n.Name)
		}
	}
	return names
}
