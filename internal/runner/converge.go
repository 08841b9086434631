package runner

import (
	"context"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/internal/clock"
	"github.com/btjepsen/btjepsen/internal/recorder"
	"github.com/btjepsen/btjepsen/workload"
)

// The waits once the nodes agree, in block intervals.
const (
	// The appends of an abandoned branch take a few blocks to return to the chain.
	returnIntervals = 6
	quietIntervals  = 2
)

// converge writes the healed mark, and returns when the nodes agree beyond all
// that was read before it, or the recovery time is over.
func (r *run) converge(ctx context.Context) error {
	r.load.readAll(ctx, r.faults.Running()) // the bar is the state at the heal, however slow the workload
	if err := ctx.Err(); err != nil {
		return err
	}
	bar, acked := r.recorder.MarkHealed()
	r.enter("recovering", r.plan.Recovery)
	defer r.load.stop()
	recovery, cancel := context.WithTimeout(ctx, r.plan.Recovery)
	defer cancel()
	defer r.load.press(recovery, r.correct())()

	// agreed returns the end of the chain that all correct nodes share, if it scores above the bar.
	agreed := func(ctx context.Context) *recorder.Block {
		heads := r.heads(ctx, r.correct())
		if heads == nil || bar == nil {
			return nil
		}
		common := recorder.Common(heads)
		if confirmed := common.Ancestor(common.Height - r.plan.Confirmations); confirmed.Score.Cmp(bar) > 0 {
			return confirmed
		}
		return nil
	}
	interval := r.plan.About.Pace.Block
	for r.poll(recovery, r.plan.Recovery, func(ctx context.Context) bool { return r.recorder.AnyAcked() && agreed(ctx) != nil }) {
		r.poll(recovery, returnIntervals*interval, func(ctx context.Context) bool {
			common := agreed(ctx)
			return common != nil && r.recorder.Holds(common, acked...)
		})
		r.load.quiet.Store(true)
		if !clock.Sleep(recovery, quietIntervals*interval) || agreed(recovery) != nil {
			break
		}
		r.load.quiet.Store(false)
	}
	// A chain that grows by empty blocks alone would pass without having been tested.
	if !r.recorder.AnyAcked() && agreed(ctx) != nil {
		return untested("no append was acknowledged")
	}
	return ctx.Err()
}

// correct returns the running nodes that are not faulty.
func (r *run) correct() []string {
	return slices.DeleteFunc(r.faults.Running(), func(node string) bool { return slices.Contains(r.faulty, node) })
}

// finalReads tries each node until it answers. One that never does leaves liveness unknown.
func (r *run) finalReads(ctx context.Context) {
	r.enter("final reads", 0)
	ctx, cancel := context.WithTimeout(ctx, 2*r.readTimeout())
	defer cancel()
	var reads sync.WaitGroup
	for _, node := range r.faults.Running() {
		reads.Go(func() {
			process := r.load.newProcess()
			_ = clock.Retry(ctx, func(ctx context.Context) error { return r.load.perform(ctx, process, node, workload.Op{}) })
		})
	}
	reads.Wait()
}
