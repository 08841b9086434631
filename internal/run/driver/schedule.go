package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/driver/injector"
	"github.com/btjepsen/btjepsen/nemesis"
)

const (
	conditionTimeout = 30 * time.Second
	leaderTimeout    = 3 * time.Second
)

// followSchedule returns as soon as the last fault is undone. If the script goes
// on after that, rest performs the remainder; otherwise it is nil.
func (r *run) followSchedule(ctx context.Context) (rest func(context.Context) error, err error) {
	end := time.Now().Add(r.plan.Time)
	if random := r.plan.Nemesis; random != nil && !slices.Contains(random.Faults, nemesis.None) {
		return nil, r.drawUntil(ctx, end)
	}
	if len(r.steps) == 0 {
		r.enter("no faults", r.plan.Time)
	}
	for i := range r.steps {
		var left time.Duration
		for _, step := range r.steps[i:] {
			if left += step.After + step.For; step.Until != nil && step.Until.Disconnected {
				left += r.plan.About.Pace.Detector
			}
		}
		r.enter("faults", max(left, time.Until(end)))
		if err := r.take(ctx, &r.steps[i]); err != nil {
			return nil, fmt.Errorf("step %d: %w", i+1, err)
		}
		if later := r.steps[i+1:]; hasFault(r.steps) && !hasFault(later) && r.faults.Calm() {
			if len(later) > 0 || time.Now().Before(end) {
				rest = func(ctx context.Context) error { return r.idle(ctx, later, end) }
			}
			return rest, r.healAll(ctx)
		}
		if err := r.settle(ctx); err != nil {
			return nil, err
		}
	}
	clock.Sleep(ctx, time.Until(end))
	return nil, r.healAll(ctx)
}

func hasFault(steps []nemesis.Step) bool {
	return slices.ContainsFunc(steps, func(s nemesis.Step) bool { return s.Kind != "" })
}

// settle lets restarted nodes come up between two faults.
func (r *run) settle(ctx context.Context) error {
	if !r.faults.Calm() {
		return nil
	}
	return r.faults.Settle(ctx, r.plan.About.Pace.Startup)
}

func (r *run) healAll(ctx context.Context) error {
	if err := r.faults.HealAll(ctx); err != nil {
		return err
	}
	if r.faults.Effective() == 0 && hasFault(r.steps) {
		return untested("no fault took effect")
	}
	return ctx.Err()
}

// idle takes steps that only wait, and then waits for the end of the run's time.
func (r *run) idle(ctx context.Context, steps []nemesis.Step, end time.Time) error {
	for _, step := range steps {
		step.Heal = false // nothing is in force
		if err := r.take(ctx, &step); err != nil {
			return err
		}
	}
	clock.Sleep(ctx, time.Until(end))
	return ctx.Err()
}

var errCalledOff = errors.New("the step was called off")

func (r *run) take(ctx context.Context, step *nemesis.Step) error { return r.takeUntil(ctx, ctx, step) }

// takeUntil cuts the step's waits short when waiting ends, and still undoes its fault.
func (r *run) takeUntil(ctx, waiting context.Context, step *nemesis.Step) error {
	if !clock.Sleep(waiting, step.After) {
		return cmp.Or(ctx.Err(), errCalledOff)
	}
	if step.Heal {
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
		if err = nil; fault != nil && (step.Until != nil || step.For > 0) {
			err = r.faults.Undo(ctx, fault)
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
		// The next attempt starts from a common chain, if one is to be had.
		r.await(ctx, nemesis.Condition{Grown: 1, Agreement: true, Timeout: r.plan.Recovery})
	}
}

// apply leaves the step as it was applied: a leader is replaced by its name.
func (r *run) apply(ctx context.Context, step *nemesis.Step) (*injector.Fault, error) {
	if step.Kind == "" {
		return nil, nil
	}
	if step.Target == nemesis.TargetLeader {
		timeout := conditionTimeout
		if r.plan.Nemesis != nil {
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
