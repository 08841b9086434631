package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/clock"
	"github.com/btjepsen/btjepsen/internal/faults"
	"github.com/btjepsen/btjepsen/nemesis"
)

const (
	conditionTimeout = 30 * time.Second
	leaderTimeout    = 3 * time.Second
)

func (r *run) followSchedule(ctx context.Context) error {
	end := time.Now().Add(r.plan.Time)
	for i := range r.steps {
		var left time.Duration
		for _, step := range r.steps[i:] {
			left += step.After + step.For
		}
		r.enter("faults", max(left, time.Until(end)))
		if err := r.take(ctx, &r.steps[i]); err != nil {
			return fmt.Errorf("step %d: %w", i+1, err)
		}
	}
	if len(r.steps) == 0 {
		r.enter("no faults", r.plan.Time)
	}
	if len(r.steps) == 0 || r.plan.Nemesis == nil {
		clock.Sleep(ctx, time.Until(end))
	}
	if err := r.faults.HealAll(ctx); err != nil {
		return err
	}
	if r.faults.Effective() == 0 && slices.ContainsFunc(r.steps, func(s nemesis.Step) bool { return s.Kind != "" }) {
		return untested("no fault took effect")
	}
	return ctx.Err()
}

func (r *run) take(ctx context.Context, step *nemesis.Step) error {
	if !clock.Sleep(ctx, step.After) {
		return ctx.Err()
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
		met := step.Until == nil || r.await(ctx, *step.Until)
		if met {
			clock.Sleep(ctx, step.For)
		}
		if fault != nil && (step.Until != nil || step.For > 0) {
			err = r.faults.Undo(ctx, fault)
		}
		if err != nil || met {
			return err
		}
		if attempt >= step.Attempts {
			return untested(fmt.Sprintf("a step's condition did not come true in %d attempt(s) of %s", attempt, cmp.Or(step.Until.Timeout, conditionTimeout)))
		}
		// The next attempt starts from a common chain, if one is to be had.
		r.await(ctx, nemesis.Condition{Grown: 1, Agreement: true, Timeout: r.plan.Recovery})
	}
}

// apply leaves the step as it was applied: a leader is replaced by its name.
func (r *run) apply(ctx context.Context, step *nemesis.Step) (*faults.Fault, error) {
	if step.Kind == "" {
		return nil, nil
	}
	if step.Target == nemesis.TargetLeader {
		leader, err := r.leader(ctx)
		if err != nil && r.plan.Nemesis == nil {
			return nil, untested("no leader could be named (" + err.Error() + ")")
		} else if err != nil {
			// Another fault may have left none, and a random schedule is as good with any victim.
			leader = r.topology.Nodes[0]
		}
		step.Target, step.Nodes = "", []string{leader}
	}
	fault, err := r.faults.Apply(ctx, step.Fault)
	r.report()
	return fault, err
}

func (r *run) leader(ctx context.Context) (leader string, err error) {
	namer, ok := r.Deployment.(cluster.LeaderNamer)
	if !ok {
		return "", errors.New("the deployment is no LeaderNamer")
	}
	timeout := conditionTimeout
	if r.plan.Nemesis != nil {
		timeout = leaderTimeout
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
