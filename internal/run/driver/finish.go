package driver

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// finish writes the final mark, and collects all that is judged after it.
func (r *run) finish(ctx context.Context, stopEvents func()) error {
	r.faults.ExpectNoExit()
	if r.plan.Manual {
		r.recorder.EndedEarly("blocks were made only on command, so none was owed")
	} else {
		r.recorder.MarkFinal()
	}
	r.enter("final reads", 0)
	var stopping sync.WaitGroup
	stopping.Go(r.load.stop) // an open read may take its time
	answered := r.retryAll(ctx, r.faults.Running(), func(ctx context.Context, node string) error {
		return r.load.Read(ctx, r.load.NewProcess(), node)
	})
	stopping.Wait()
	if r.late {
		r.saveStacks(ctx, r.faults.Running())
		// This comes after the mark, since no wait may add to the recovery time. A later healed mark takes it back.
		if err := r.faults.CheckLinks(ctx); err != nil {
			r.recorder.MarkHealed()
			return err
		}
	}
	unreachable := r.blameSilence(ctx, answered)
	stopEvents()
	if err := cmp.Or(unreachable, r.lastEvents(ctx)); err != nil {
		// A read or an event that we merely could not fetch would look like one that never came.
		r.recorder.MarkHealed()
		return err
	}
	r.enter("comparing the nodes' copies", 0)
	correct := slices.DeleteFunc(answered, func(node string) bool { return slices.Contains(r.faulty, node) })
	r.load.finish(ctx, r.plan.Workloads, correct)
	var copies sync.WaitGroup
	for _, node := range correct {
		copies.Go(func() {
			for range 3 {
				if r.nodes[node].ReadCopy(ctx, r.load.NewProcess(), r.readTimeout()) == nil {
					return
				}
			}
		})
	}
	copies.Wait()
	return cmp.Or(ctx.Err(), r.faults.NoteReconnections(ctx))
}

// retryAll tries each node for a while, and returns those at which it worked.
func (r *run) retryAll(ctx context.Context, nodes []string, try func(ctx context.Context, node string) error) []string {
	ctx, cancel := r.watch.WithTimeout(ctx, 2*r.readTimeout())
	defer cancel()
	worked := make([]string, len(nodes))
	var tries sync.WaitGroup
	for i, node := range nodes {
		tries.Go(func() {
			if clock.Retry(ctx, func(ctx context.Context) error { return try(ctx, node) }) == nil {
				worked[i] = node
			}
		})
	}
	tries.Wait()
	return slices.DeleteFunc(worked, func(node string) bool { return node == "" })
}

// blameSilence records the nodes that hang. If none answers, the fault may as
// well lie with the client, and liveness stays unknown.
func (r *run) blameSilence(ctx context.Context, answered []string) error {
	if ctx.Err() != nil || len(answered) == 0 {
		return ctx.Err()
	}
	for _, node := range r.faults.Running() {
		if silence := r.nodes[node].Silence(); !slices.Contains(answered, node) && silence >= r.plan.Recovery/2 {
			if err := r.faults.GiveUp(ctx, node, fmt.Sprintf("still runs, but has answered no read for %.0f s while others did", silence.Seconds())); err != nil {
				return err
			}
		}
	}
	return nil
}

// endManually takes the place of the recovery in a run that owes no block. Without a healed mark no liveness is judged.
func (r *run) endManually(ctx context.Context, rest func(context.Context) error) error {
	if err := r.settle(ctx); err != nil || rest == nil {
		return err
	}
	err := rest(ctx)
	if Unmet(err) {
		r.recorder.Untested(err.Error())
		return nil
	}
	return err
}
