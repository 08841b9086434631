package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/driver/injector"
	"github.com/btjepsen/btjepsen/nemesis"
)

var errCalledOff = errors.New("the step was called off")

const errNoEvent untested = "the event that a step waited for did not come"

func (r *run) take(ctx context.Context, step *nemesis.Step) error { return r.takeUntil(ctx, ctx, step) }

// takeUntil cuts the step's waits short when waiting ends, and still undoes its fault.
func (r *run) takeUntil(ctx, waiting context.Context, step *nemesis.Step) error {
	if !clock.Sleep(waiting, step.After) {
		return cmp.Or(ctx.Err(), errCalledOff)
	}
	if step.After > 0 {
		r.sights().Forget()
	}
	step, err := r.triggered(waiting, step)
	switch {
	case waiting.Err() != nil:
		return cmp.Or(ctx.Err(), errCalledOff)
	case err == nil:
		err = r.perform(ctx, waiting, step)
	}
	if step.Optional && Unmet(err) {
		return nil
	}
	return err
}

// triggered waits for a step's event. If that decides the victim it returns a
// copy, so that the stored scenario follows the event too.
func (r *run) triggered(ctx context.Context, step *nemesis.Step) (*nemesis.Step, error) {
	if step.When == nil {
		return step, nil
	}
	node, came := r.awaitEvent(ctx, *step.When)
	if !came {
		return step, errNoEvent
	}
	if step.AtTrigger() {
		step = new(*step)
		step.Target, step.Nodes = "", []string{node}
		step.Fault = r.topology.Aim(step.Fault, r.plan.dice())
	}
	clock.Sleep(ctx, step.When.Lag)
	return step, nil
}

func (r *run) perform(ctx, waiting context.Context, step *nemesis.Step) error {
	if r.sights().Forget(); step.Heal {
		if err := r.faults.HealAll(ctx); err != nil {
			return err
		}
	}
	for attempt := 1; ; attempt++ {
		fault, err := r.apply(ctx, step)
		if err != nil {
			return err
		}
		met, err := r.until(waiting, step.Until, fault)
		if err != nil && waiting.Err() == nil {
			return err
		}
		if met {
			clock.Sleep(waiting, step.For)
		}
		if err = nil; step.Until != nil || step.For > 0 {
			if r.sights().Forget(); fault != nil {
				err = r.faults.Undo(ctx, fault)
			}
		}
		if err != nil || met {
			return err
		}
		if waiting.Err() != nil {
			return cmp.Or(ctx.Err(), errCalledOff)
		}
		if attempt >= step.Attempts {
			return untested(fmt.Sprintf("a step's condition did not come true in %d attempt(s) of %s", attempt, r.patience(step.Until)))
		}
		if err := r.settle(ctx); err != nil {
			return err
		}
		// The next attempt starts from a common chain, unless another fault rules that out.
		// Nodes that find none by themselves have failed, and each further attempt would only wait as long again.
		if !r.await(ctx, nemesis.Condition{Grown: 1, Agreement: true, Timeout: r.plan.Recovery}) && r.faults.Calm() {
			return cmp.Or[error](ctx.Err(), untested(fmt.Sprintf("a step's condition did not come true, and after attempt %d the nodes did not go on with one chain", attempt)))
		}
	}
}

// apply leaves the step as it was applied: a leader is replaced by its name.
func (r *run) apply(ctx context.Context, step *nemesis.Step) (*injector.Fault, error) {
	if step.Kind == "" {
		return nil, nil
	}
	if step.Target == nemesis.TargetLeader {
		timeout := conditionTimeout
		if r.plan.Nemesis != nil || step.Optional {
			timeout = leaderTimeout
		}
		leader, err := r.leader(ctx, timeout)
		if err != nil && r.plan.Nemesis == nil {
			return nil, untested("no leader could be named (" + err.Error() + ")")
		} else if err != nil {
			// Another fault may have left none, and a random schedule is as good with any victim.
			leader = r.topology.Nodes[0]
		}
		step.Target, step.Nodes = "", []string{leader}
	}
	if step.Until != nil && step.Until.Disconnected {
		r.awaitConnections(ctx, step.Fault)
	}
	fault, err := r.faults.Apply(ctx, step.Fault)
	r.report()
	return fault, err
}

func (r *run) leader(ctx context.Context, timeout time.Duration) (leader string, err error) {
	namer, ok := r.Deployment.(cluster.LeaderNamer)
	if !ok || !r.plan.About.Leader {
		return "", errors.New("the deployment is no LeaderNamer")
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err = clock.Retry(ctx, func(ctx context.Context) (err error) {
		if leader, err = namer.Leader(ctx); err == nil && r.nodes[leader] == nil {
			err = fmt.Errorf("%q is no node", leader)
		}
		return err
	})
	return leader, err
}
