package driver

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/nemesis"
)

const leaderTimeout = 3 * time.Second

// followSchedule returns as soon as the last fault is undone. If the script goes
// on after that, rest performs the remainder; otherwise it is nil.
func (r *run) followSchedule(ctx context.Context) (rest func(context.Context) error, err error) {
	end := time.Now().Add(r.plan.Time)
	if random := r.plan.Nemesis; random != nil && (r.plan.UpgradeTo != "" || !slices.Contains(random.Faults, nemesis.None)) {
		return nil, r.drawUntil(ctx, end)
	}
	if len(r.steps) == 0 {
		r.enter("no faults", r.plan.Time)
	}
	r.monitor().Forget()
	defer func() {
		r.points.upcoming = nil
		err = cmp.Or(err, r.disarm(ctx, r.points.armed))
	}()
	for i := range r.steps {
		var left time.Duration
		for _, step := range r.steps[i:] {
			left += step.After + step.For
			if step.Until != nil && step.Until.Disconnected {
				left += r.plan.About.Pace.Detector
			}
		}
		r.points.upcoming = armsAhead(r.steps[i:])
		r.changesLeft = slices.ContainsFunc(r.steps[i:], func(s nemesis.Step) bool { return s.Kind.Lasts() })
		r.enter("faults", max(left, time.Until(end)))
		if err := r.take(ctx, &r.steps[i]); err != nil {
			return nil, fmt.Errorf("step %d: %w", i+1, err)
		}
		if later := r.steps[i+1:]; hasFault(r.steps) && !hasFault(later) && r.faults.Calm() {
			if len(later) > 0 || time.Now().Before(end) {
				rest = func(ctx context.Context) error { return r.idle(ctx, i+1, end) }
			}
			return rest, r.healAll(ctx)
		}
		// What a node does while it starts may be the very event that comes next.
		// And a recovery counts from the heal.
		if i+1 < len(r.steps) && (r.steps[i+1].When != nil || r.steps[i+1].Recover) && r.steps[i+1].After == 0 {
			continue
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

// idle takes the steps from an index on, which only wait, and then waits for the end of the run's time.
func (r *run) idle(ctx context.Context, from int, end time.Time) error {
	for i, step := range r.steps[from:] {
		step.Heal, step.Recover = false, false // nothing is in force, and the recovery has begun
		if err := r.take(ctx, &step); err != nil {
			return fmt.Errorf("step %d: %w", from+i+1, err)
		}
	}
	clock.Sleep(ctx, time.Until(end))
	return ctx.Err()
}
