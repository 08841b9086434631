package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/internal/run/planner"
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
	// began is when the operator got the cluster, and last when the latest stored step ended.
	began, last time.Time
	// taken is the plan that repeats the steps so far.
	taken planner.Plan
	// nextStore is when the next step may be stored, unless it is a new kind of fault.
	nextStore time.Time
}

func (r *run) followOperator(ctx context.Context) (rest func(context.Context) error, err error) {
	if err := r.awaitFollowing(ctx); err != nil {
		return nil, err
	}
	// The run outlives this function, and so do the waits for nodes that it has restarted.
	operating, abort := context.WithCancelCause(ctx)
	now := time.Now()
	c := &Controls{Cluster: r.Cluster, run: r, alive: ctx, abort: abort, rng: r.plan.NewRNG(), turn: make(chan struct{}, 1), began: now, last: now}
	r.enter(Operated, 0)
	r.env.Operator(operating, c)
	c.turn <- struct{}{}
	err = cmp.Or(context.Cause(operating), c.store())
	abort(nil)
	if err != nil {
		return nil, err
	}
	r.plan.Claim = c.taken.Claim
	return nil, r.healAll(ctx)
}

// awaitFollowing returns once the correct nodes share a block that none of them had at the start.
func (r *run) awaitFollowing(ctx context.Context) error {
	if r.plan.Manual {
		return nil
	}
	patience := max(r.plan.About.Pace.Startup, r.plan.Recovery)
	r.enter("waiting for the nodes to follow each other", patience)
	nodes := r.correct()
	defer r.load.keepAppending(nodes)() // some chains make a block only for a transaction
	var first, latest []*recorder.Block
	following := r.poll(ctx, patience, func(ctx context.Context) bool {
		if heads := r.heads(ctx, nodes); heads != nil {
			latest = heads
		}
		if first == nil {
			first = latest
		}
		return latest != nil && !slices.ContainsFunc(first, func(old *recorder.Block) bool { return old.Height >= recorder.Common(latest).Height })
	})
	if following || ctx.Err() != nil {
		return ctx.Err()
	}
	seen := "they do not all answer"
	if latest != nil {
		var heights []string
		for i, head := range latest {
			heights = append(heights, fmt.Sprint(nodes[i], " is at ", head.Height))
		}
		seen = fmt.Sprintf("their chains agree up to height %d, and %s", recorder.Common(latest).Height, strings.Join(heights, ", "))
	}
	return cmp.Or(r.harnessError(nodes), fmt.Errorf("the cluster did not form: within %s the nodes shared no new block; %s", patience, seen))
}

// store hands on the plan and the header as they are after the steps so far, since a claim depends on the faults.
func (c *Controls) store() error {
	// The scenario grows with each step, so a burst of steps is not stored one by one.
	defer func(began time.Time) { c.nextStore = time.Now().Add(20 * time.Since(began)) }(time.Now())
	c.taken = c.plan
	if len(c.steps) > 0 {
		c.taken.Steps, c.taken.Nemesis = c.steps, nil
	}
	// A fault that is still in force is held to the end of this time.
	c.taken.Time = max(time.Since(c.began).Round(10*time.Millisecond), 10*time.Millisecond)
	if err := c.taken.ResolveClaim(); err != nil || c.env.Amend == nil {
		return err
	}
	header := c.run.firstLine
	header.Profile = c.taken.ProfileName()
	c.taken.Claim.Record(&header.Run)
	return c.env.Amend(c.taken, header)
}

// Take performs a step. A usage error, or a condition that did not come true,
// leaves the cluster running; a fault that could not be applied or undone ends the run.
// When ctx ends the step's waits do, and it returns ErrCalledOff with the fault undone.
func (c *Controls) Take(ctx context.Context, step nemesis.Step) (cluster.ChainChange, error) {
	var done progress
	err := c.take(ctx, step, &done)
	return done.change, err
}

func (c *Controls) take(ctx context.Context, step nemesis.Step, done *progress) error {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", ErrCalledOff, ctx.Err())
	}
	r := c.run
	if err := c.check(ctx, step); err != nil {
		return usage.Wrap(err)
	}
	if err := c.prepareChange(ctx, &step.Fault); err != nil {
		return usage.Wrap(err)
	}
	if err := c.aim(&step); err != nil {
		return usage.Wrap(err)
	}
	r.monitor().Forget()
	idle := time.Since(c.last)
	err := r.takeUntil(c.alive, ctx, &step, done)
	if _, refused := errors.AsType[refusal](err); refused {
		return usage.Errorf("%s", err)
	}
	if _, late := errors.AsType[*period](err); late {
		err = untested(fmt.Sprintf("the nodes did not agree within %s of the last upgrade, so the rest were left as they are", c.plan.Recovery))
	}
	harnessErr := err
	if err == nil || Unmet(err) || errors.Is(err, ErrCalledOff) {
		if steps := asTaken(step, *done, err); len(steps) > 0 {
			steps[0].After += idle.Round(10 * time.Millisecond)
			r.steps, c.last = append(r.steps, steps...), time.Now()
		}
		harnessErr = nil
		if !time.Now().Before(c.nextStore) || step.Kind != "" && !slices.Contains(c.taken.Kinds(), step.Kind) {
			harnessErr = c.store()
		}
	}
	if harnessErr != nil {
		c.abort(harnessErr)
		return harnessErr
	}
	r.report()
	return c.plan.Secrets.Error(errors.Join(err, r.settle(c.alive)))
}

// asTaken returns the steps that repeat what a step did before it ended with err.
func asTaken(step nemesis.Step, done progress, err error) (steps []nemesis.Step) {
	if step.Fault = withoutTransactions(step.Fault); step.Until != nil && step.Until.Transaction != "" {
		// A repeat lacks the user's transaction, and waits as long instead.
		err, done = ErrCalledOff, progress{began: cmp.Or(done.began, time.Now().Add(-done.held))}
	}
	if err == nil || step.Kind.Lasts() && !errors.Is(err, ErrCalledOff) {
		return []nemesis.Step{step}
	}
	if step.Kind == "" && !step.Heal {
		return nil // its wait goes into the next step's
	}
	if done.attempts > 0 {
		tried := step
		tried.Attempts, tried.Optional = done.attempts, true
		steps, step.After, step.When = append(steps, tried), 0, nil
	}
	if !done.began.IsZero() {
		step.Until, step.Attempts, step.For = nil, 0, max(time.Since(done.began).Round(10*time.Millisecond), 10*time.Millisecond)
		steps = append(steps, step)
	}
	return steps
}

// Unmet reports whether a step's error says that what it waited for did not come.
func Unmet(err error) bool {
	_, unmet := errors.AsType[untested](err)
	return unmet
}

func (c *Controls) check(ctx context.Context, step nemesis.Step) error {
	if step.Recover {
		return errors.New("recover is only for a script: heal, and then wait for a condition")
	}
	if err := cmp.Or(step.Validate(c.topology), c.plan.CheckWaits(step), c.plan.CheckManual(step)); err != nil || step.Kind == "" {
		return err
	}
	if err := c.Testbed.Refuses(ctx, string(nemesis.PowerCut)); err != nil && step.AtCrashPoint() {
		return fmt.Errorf("no call to a disk can be held here: %w", err)
	}
	if err := c.Testbed.Refuses(ctx, string(step.Kind)); err != nil {
		return fmt.Errorf("the fault %s cannot be applied here: %w", step.Kind, err)
	}
	return c.plan.Refuses(step.Kind)
}

// prepareChange gets a version ready that the run has not had so far.
func (c *Controls) prepareChange(ctx context.Context, f *nemesis.Fault) error {
	c.changing.Lock()
	err := c.plan.ResolveChange(f)
	c.changing.Unlock()
	if err != nil || f.Version == "" {
		return err
	}
	if err := c.prepareVersion(ctx, f.Version); err != nil {
		c.changing.Lock()
		defer c.changing.Unlock()
		delete(c.plan.Releases, f.Version)
		delete(c.plan.Versions, f.Version)
		return err
	}
	return c.run.watchVersions(ctx)
}

// aim draws a step's victims, and refuses a fault that would miss some of them.
func (c *Controls) aim(step *nemesis.Step) error {
	if step.Kind == "" || step.AtTrigger() || step.Rolls() || step.Kind.OnChain() || step.Kind.Lasts() && step.Target == nemesis.TargetLeader {
		return nil
	} else if step.Kind.Lasts() {
		step.Fault = c.run.aimAtMembers(step.Fault)
		return c.run.refusesChange(step.Fault)
	}
	named, running, topology := step.Nodes, c.run.faults.Running(), c.topology.Among(c.run.faults.Members())
	away := func(node string) bool { return !slices.Contains(running, node) }
	needsRunning := faultspec.Of(step.Kind).NeedsRunning()
	if needsRunning && len(running) > 0 && cmp.Or(step.Target, "one") == "one" {
		topology.Nodes = running
	}
	step.Fault = topology.Aim(step.Fault, c.rng)
	if at := slices.IndexFunc(named, away); needsRunning && at >= 0 {
		return fmt.Errorf("%s needs a node that runs, and %s does not: heal first", step.Kind, named[at])
	}
	if needsRunning && step.Target == "" && !slices.ContainsFunc(step.Nodes, func(node string) bool { return !away(node) }) {
		return fmt.Errorf("%s would hit no node, since none of its victims runs: heal first", step.Kind)
	}
	return planner.Conflict(step.Fault, c.run.faults.InForce())
}

// Faults lists the faults in force.
func (c *Controls) Faults() string { return c.run.faults.String() }

// Running lists the nodes that are neither down nor paused.
func (c *Controls) Running() []string { return c.run.faults.Running() }

// Head asks a node for its head. It is nil for a node that is down, paused or silent.
func (c *Controls) Head(ctx context.Context, node string) *recorder.Block {
	if !slices.Contains(c.run.faults.Running(), node) {
		return nil
	}
	return c.run.oneHead(ctx, []string{node})
}
