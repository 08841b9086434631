package conformance

import (
	"context"
	"errors"
	"fmt"

	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/workload"
)

// Run starts the plan's system without faults, as the step "start", and checks it.
func Run(ctx context.Context, plan planner.Plan, env driver.Env, report func(Result)) error {
	plan.Steps, plan.Nemesis = nil, &nemesis.Random{Faults: []nemesis.Kind{nemesis.None}}
	c, err := driver.Start(ctx, plan, env)
	if usage.Is(err) || err != nil && ctx.Err() != nil {
		return err
	}
	report(Result{Step: "start", Wants: "the set-up succeeds, and every node comes up and answers", Err: err})
	if err != nil {
		return fmt.Errorf("step start: %w", err)
	}
	spends, bank := plan.Workload.Has(workload.DoubleSpend, plan.About.DoubleSpends), plan.Workload.Has(workload.Bank, plan.About.Application.Bank)
	if err = check(ctx, subject{plan.About, c.Deployment, c.Clients, spends, bank}, report); err != nil && ctx.Err() == nil {
		err = c.WithLog(ctx, err)
	}
	return plan.Secrets.Error(errors.Join(err, c.Close(ctx)))
}
