package driver

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/internal/run/workloads"
)

// load runs the workloads, and the driver's own reads and appends.
type load struct {
	workloads.Env
	// working ends with stop, and running waits for all that it drives.
	working context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

func newLoad(ctx context.Context, r *run) *load {
	l := &load{Env: workloads.Env{
		Names: r.topology.Nodes, Nodes: r.nodes, Seed: *r.plan.Seed, Pace: r.plan.About.Pace,
		Recorder: r.recorder, Recovery: r.plan.Recovery, Calm: r.faults.Calm,
		Correct: r.correct, IsMember: r.faults.IsMember, Cut: r.faults.Cut, Poll: r.poll, Note: r.note, Alive: ctx,
	}}
	l.working, l.cancel = context.WithCancel(ctx)
	l.Processes.Store(int64(len(r.plan.Workload.Clients(l.Names, l.Seed))))
	return l
}

func (l *load) start(all []workloads.Workload) {
	for _, w := range all {
		l.running.Go(func() { w.Run(l.working, &l.Env) })
	}
}

func (l *load) stop() {
	l.cancel()
	l.running.Wait()
}

// finish puts the workloads' last questions to some nodes.
func (l *load) finish(ctx context.Context, all []workloads.Workload, nodes []string) {
	var shared *recorder.Block
	for _, node := range nodes {
		if head := l.Nodes[node].Latest(); head != nil {
			for shared = cmp.Or(shared, head); !head.Extends(shared); {
				shared = shared.Parent()
			}
		}
	}
	var asking sync.WaitGroup
	for _, w := range all {
		if finisher, ok := w.(workloads.Finisher); ok && shared != nil {
			for _, node := range nodes {
				asking.Go(func() { finisher.Finish(ctx, &l.Env, node, shared) })
			}
		}
	}
	asking.Wait()
}

// readAll records one read at each node, so that what the driver saw is in the history too.
func (l *load) readAll(ctx context.Context, nodes []string) {
	var reads sync.WaitGroup
	for _, node := range nodes {
		reads.Go(func() { _ = l.Read(ctx, l.NewProcess(), node) })
	}
	reads.Wait()
}

// keepAppending keeps one append open at each node, whatever the workload's rate, until
// the returned function is called or the load stops. An open append still finishes.
func (l *load) keepAppending(nodes []string) (stop func()) {
	ctx, cancel := context.WithCancel(l.working)
	for _, node := range nodes {
		l.running.Go(func() {
			process := l.NewProcess()
			for i := 1; ; i++ {
				if i == 1 || !l.Quiet.Load() {
					_ = l.Append(l.working, process, node, cluster.Append{Tag: fmt.Sprintf("p%dt%d", process, i)}) // the history has the outcome
				}
				if !clock.Sleep(ctx, l.Pace.Block) {
					return
				}
			}
		})
	}
	return cancel
}
