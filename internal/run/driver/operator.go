package driver

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Operated is the phase in which an operator has the cluster.
const Operated = "up"

// Controls let someone take the steps of a run by hand.
type Controls struct {
	*Cluster
	run *run
	// alive is the run's context, in which restarts go on after their step.
	alive context.Context
	abort context.CancelCauseFunc
	rng   *rand.Rand
	// turn is held during a step, and for good once the operator has left.
	turn chan struct{}
	last time.Time
}

func (r *run) followOperator(ctx context.Context) (rest func(context.Context) error, err error) {
	// The run outlives this function, and so do the waits for nodes that it has restarted.
	operating, abort := context.WithCancelCause(ctx)
	c := &Controls{Cluster: r.Cluster, run: r, alive: ctx, abort: abort, rng: r.plan.dice(), turn: make(chan struct{}, 1), last: time.Now()}
	r.enter(Operated, 0)
	r.env.Operator(operating, c)
	c.turn <- struct{}{}
	err = context.Cause(operating)
	if abort(nil); err != nil {
		return nil, err
	}
	if r.plan, err = r.plan.Taken(r.steps); err != nil {
		return nil, err
	}
	return nil, r.healAll(ctx)
}

// Taken returns the plan of a run whose faults turned out to be these, since a claim depends on them.
func (p *Plan) Taken(steps []nemesis.Step) (Plan, error) {
	taken := *p
	taken.Steps, taken.Nemesis, taken.Time = steps, nil, 0
	return taken, taken.resolveClaim()
}

// Take performs a step. A *UsageError, or a condition that did not come true,
// leaves the cluster running; a fault that could not be applied or undone ends the run.
// When ctx ends the step's waits do, and it returns with the fault undone.
func (c *Controls) Take(ctx context.Context, step nemesis.Step) error {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	r := c.run
	if err := c.check(ctx, step); err != nil {
		return &UsageError{err}
	}
	if r.sights().Forget(); step.Kind != "" && !step.AtTrigger() {
		step.Fault = r.topology.Aim(step.Fault, c.rng)
	}
	idle := time.Since(c.last)
	err := r.takeUntil(c.alive, ctx, &step)
	unmet := Unmet(err)
	if err == nil || unmet && step.Kind != "" && !errors.Is(err, errNoEvent) && step.Target != nemesis.TargetLeader {
		step.After += idle.Round(10 * time.Millisecond)
		r.steps, c.last = append(r.steps, step), time.Now()
	}
	if err != nil && !unmet && !errors.Is(err, errCalledOff) {
		c.abort(err)
		return err
	}
	r.report()
	return errors.Join(err, r.settle(c.alive))
}

// Unmet reports whether a step's error says that what it waited for did not come.
func Unmet(err error) bool {
	_, unmet := errors.AsType[untested](err)
	return unmet
}

func (c *Controls) check(ctx context.Context, step nemesis.Step) error {
	if err := step.Validate(c.topology); err != nil || step.Kind == "" {
		return err
	}
	if err := c.Site.Refuses(ctx, string(step.Kind)); err != nil {
		return fmt.Errorf("the fault %s cannot be applied here: %w", step.Kind, err)
	}
	return c.plan.Refuses(step.Kind)
}

// Faults lists the faults in force.
func (c *Controls) Faults() string { return c.run.faults.String() }

// Head asks a node for its head. It is nil for a node that is down, paused or silent.
func (c *Controls) Head(ctx context.Context, node string) *recorder.Block {
	if !slices.Contains(c.run.faults.Running(), node) {
		return nil
	}
	return c.run.oneHead(ctx, []string{node})
}
