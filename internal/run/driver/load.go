package driver

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/workload"
)

// load runs the workload's clients.
type load struct {
	run     *run
	clients []workload.Client
	// quiet holds back new appends; reads go on.
	quiet     atomic.Bool
	done      atomic.Int64
	processes atomic.Int64 // the last process number given out
	// working ends with stop, and running waits for all that it drives.
	working context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

func newLoad(r *run) *load {
	l := &load{run: r, clients: r.plan.Workload.Clients(r.topology.Nodes, *r.plan.Seed), cancel: func() {}}
	l.processes.Store(int64(len(l.clients)))
	return l
}

// newProcess numbers an operation that the driver makes itself.
func (l *load) newProcess() int { return int(l.processes.Add(1)) }

func (l *load) start(ctx context.Context) {
	l.working, l.cancel = context.WithCancel(ctx)
	for _, client := range l.clients {
		l.running.Go(func() { l.drive(ctx, l.working, client) })
	}
	if rate := l.run.plan.Workload.PairRate(); rate > 0 {
		l.running.Go(func() { l.sendPairs(rate) })
	}
}

func (l *load) stop() {
	l.cancel()
	l.running.Wait()
}

// drive keeps to the client's timetable, but does not make up for a long stall in a burst.
// When working ends an open read still finishes, lest it count against its node.
func (l *load) drive(ctx, working context.Context, client workload.Client) {
	const catchUp = 100 * time.Millisecond
	for due := time.Now(); ; {
		op := client.Next()
		if due = due.Add(op.Wait); time.Since(due) > catchUp {
			due = time.Now()
		}
		if !clock.Sleep(working, time.Until(due)) {
			return
		}
		// The history has the outcomes.
		if op.Tag == "" {
			_ = l.perform(ctx, client.Process, client.Node, op)
		} else if !l.quiet.Load() {
			_ = l.perform(working, client.Process, client.Node, op)
		}
	}
}

func (l *load) perform(ctx context.Context, process int, node string, op workload.Op) error {
	defer l.done.Add(1)
	if op.Tag == "" {
		ctx, cancel := context.WithTimeout(ctx, l.run.readTimeout())
		defer cancel()
		return l.run.nodes[node].Read(ctx, process)
	}
	ctx, cancel := context.WithTimeout(ctx, l.run.plan.About.Pace.Append)
	defer cancel()
	return l.run.nodes[node].Append(ctx, process, cluster.Append{Tag: op.Tag, Invalid: op.Invalid})
}

// readAll records one read at each node, so that what the driver saw is in the history too.
func (l *load) readAll(ctx context.Context, nodes []string) {
	var reads sync.WaitGroup
	for _, node := range nodes {
		reads.Go(func() { _ = l.perform(ctx, l.newProcess(), node, workload.Op{}) })
	}
	reads.Wait()
}

// keepAppending keeps one append open at each node, whatever the workload's rate, until
// the returned function is called or the load stops. An open append still finishes.
func (l *load) keepAppending(nodes []string) (stop func()) {
	ctx, cancel := context.WithCancel(l.working)
	for _, node := range nodes {
		l.running.Go(func() {
			process := l.newProcess()
			for i := 1; ; i++ {
				if i == 1 || !l.quiet.Load() {
					_ = l.perform(l.working, process, node, workload.Op{Tag: fmt.Sprintf("p%dt%d", process, i)})
				}
				if !clock.Sleep(ctx, l.run.plan.About.Pace.Block) {
					return
				}
			}
		})
	}
	return cancel
}
