package driver

import (
	"context"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

const (
	// A steady time takes so many block intervals, and up to mostStretch times that if appends are few.
	steadyIntervals = 30
	steadyAppends   = 50
	mostStretch     = 4
)

// holdSteady leaves the cluster alone under its regular load, if the run is to judge its pace.
// The second time is as long as the first.
func (r *run) holdSteady(ctx context.Context) {
	if !r.plan.Tests(checker.KeepsPace) {
		return
	}
	pace := r.plan.About.Pace
	began, asked, least := time.Now(), r.recorder.Asked(), max(steadyIntervals*pace.Block, 2*pace.Append, r.steady)
	r.load.Quiet.Store(false)
	r.enter("measuring the pace", least)
	clock.Sleep(ctx, least)
	if r.steady == 0 {
		r.poll(ctx, (mostStretch-1)*least, func(context.Context) bool { return r.recorder.Asked()-asked >= steadyAppends })
	}
	if r.steady = time.Since(began); ctx.Err() == nil {
		r.recorder.Observe(history.Steady, history.Observation{Length: r.steady})
	}
}
