package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/run/driver/injector"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
)

// ErrCalledOff is the error of a step whose waits were cut short by its operator.
var ErrCalledOff = errors.New("the step was called off")

// progress is how far a step has come.
type progress struct {
	// attempts counts those that have run to their end.
	attempts int
	// began is when the attempt under way had its fault in force, or zero.
	began time.Time
	// held is how long the last attempt took.
	held time.Duration
	// change is what a command on the chain has done.
	change cluster.ChainChange
}

func (r *run) take(ctx context.Context, step *nemesis.Step) error {
	return r.takeUntil(ctx, ctx, step, &progress{})
}

// takeUntil cuts the step's waits short when waiting ends, and still undoes its fault.
func (r *run) takeUntil(ctx, waiting context.Context, step *nemesis.Step, done *progress) error {
	if !clock.Sleep(waiting, step.After) {
		return cmp.Or(ctx.Err(), ErrCalledOff)
	}
	if step.After > 0 {
		r.monitor().Forget()
	}
	step, err := r.triggered(ctx, waiting, step)
	if err == nil && waiting.Err() == nil {
		err = r.perform(ctx, waiting, step, done)
	} else if waiting.Err() != nil {
		err = cmp.Or(ctx.Err(), ErrCalledOff)
		for _, node := range step.Nodes {
			r.faults.HeldAt(node, "")
		}
	}
	if failure := r.disarm(ctx, step.When); failure != nil {
		return failure
	}
	if step.Optional && Unmet(err) {
		return nil
	}
	return err
}

// asWritten gives a part of a step as one line of YAML.
func asWritten[T nemesis.Trigger | nemesis.Condition](part T) string {
	var node yaml.Node
	_ = node.Encode(part) // plain data always encodes
	node.Style = yaml.FlowStyle
	text, _ := yaml.Marshal(&node)
	return strings.TrimSpace(string(text))
}

// triggered waits for a step's event. If that decides the victim it returns a
// copy, so that the stored scenario follows the event too.
func (r *run) triggered(ctx, waiting context.Context, step *nemesis.Step) (_ *nemesis.Step, err error) {
	if step.When == nil {
		return step, nil
	}
	var node string
	if step.AtCrashPoint() {
		node, err = r.awaitCrashPoint(ctx, waiting, step)
	} else {
		node, _ = r.awaitEvent(waiting, *step.When)
	}
	if err != nil {
		return step, err
	} else if node == "" {
		return step, untested(fmt.Sprintf("the event %s did not come within %s", asWritten(*step.When), cmp.Or(step.When.Timeout, planner.ConditionTimeout)))
	}
	if step.AtTrigger() {
		step = new(*step)
		step.Target, step.Nodes = "", []string{node}
		step.Fault = r.topology.Aim(step.Fault, r.plan.NewRNG())
	}
	clock.Sleep(waiting, step.When.Lag)
	return step, nil
}

func (r *run) perform(ctx, waiting context.Context, step *nemesis.Step, done *progress) error {
	r.monitor().Forget()
	waits := step.Until != nil || step.For > 0 || step.Kind.Lasts()
	if step.Heal && !step.Recover && !waits {
		if err := r.arm(ctx, r.points.upcoming); err != nil {
			return err
		}
	}
	if step.Heals() {
		if err := r.faults.HealAll(ctx); err != nil {
			return err
		}
	}
	if step.Recover {
		if err := r.recoverBetweenFaults(ctx); err != nil {
			return err
		}
		// All have seen the last change of the validators.
		r.faults.SetVotes(injector.Votes{Power: r.faults.Votes.Power, Quorum: r.faults.Votes.Quorum})
	}
	if step.Rolls() {
		return r.roll(ctx, waiting, step.Fault)
	}
	if step.Kind.OnChain() {
		var err error
		done.change, err = r.command(ctx, step.Fault)
		return err
	}
	for attempt := 1; ; attempt++ {
		fault, err := r.apply(ctx, waiting, step)
		if err = cmp.Or(err, r.disarm(ctx, step.When)); err != nil {
			return err
		}
		done.began = time.Now()
		if fault != nil {
			done.began = fault.Since
		}
		met, err := r.until(waiting, step.Until, fault)
		if err != nil && waiting.Err() == nil {
			return err
		}
		hold := step.For
		if step.Until == nil {
			hold -= time.Since(done.began) // the fault was in force while it was being confirmed
		}
		met = met && (step.For == 0 || clock.Sleep(waiting, hold))
		err = nil
		if waits {
			if r.monitor().Forget(); met {
				err = r.arm(ctx, r.points.upcoming)
			}
			if fault != nil && err == nil {
				err = r.faults.Undo(ctx, fault)
			}
		}
		if err != nil {
			return err
		} else if !met && waiting.Err() != nil {
			return cmp.Or(ctx.Err(), ErrCalledOff)
		}
		done.attempts, done.held = attempt, time.Since(done.began)
		done.began = time.Time{}
		if met && step.Kind == nemesis.Join {
			return r.enrol(ctx, waiting, step.Fault)
		} else if met {
			return nil
		}
		if attempt >= step.Attempts {
			return untested(fmt.Sprintf("the condition %s did not come true in %s of %s", asWritten(*step.Until), display.Count(attempt, "attempt"), r.plan.Patience(step.Until)))
		}
		if err := r.settle(ctx); err != nil {
			return err
		}
		// The next attempt starts from a common chain, unless another fault rules that out.
		// Nodes that find none by themselves have failed, and each further attempt would only wait as long again.
		agreed := r.await(waiting, nemesis.Condition{Grown: 1, Agreement: true, Timeout: r.plan.Recovery})
		if waiting.Err() != nil {
			return cmp.Or(ctx.Err(), ErrCalledOff)
		} else if !agreed && r.faults.Calm() {
			return untested(fmt.Sprintf("the condition %s did not come true, and after attempt %d the nodes did not go on with one chain", asWritten(*step.Until), attempt))
		}
	}
}

// apply leaves the step as it was applied: a leader is replaced by its name.
func (r *run) apply(ctx, waiting context.Context, step *nemesis.Step) (*injector.Fault, error) {
	if step.Kind == "" {
		return nil, nil
	}
	if step.Target == nemesis.TargetLeader {
		timeout := planner.ConditionTimeout
		if r.plan.Nemesis != nil || step.Optional {
			timeout = leaderTimeout
		}
		leader, err := r.leader(ctx, timeout)
		if err != nil && r.plan.Nemesis == nil {
			return nil, untested("no leader could be named (" + err.Error() + ")")
		} else if err != nil {
			// Another fault may have left none, and a random schedule is as good with any victim.
			leader = r.faults.Members()[0]
		}
		step.Target, step.Nodes = "", []string{leader}
	}
	if step.Fault = r.aimAtMembers(step.Fault); step.Kind.Lasts() {
		return r.change(ctx, waiting, step.Fault)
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
