package driver

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
)

// hunting reports whether the run is one of a hunt.
func (c *Cluster) hunting() bool { return c.env.Trace != nil }

// watches reports whether the run may need to know of one of the events.
func (c *Cluster) watches(events ...nemesis.Event) bool {
	return c.hunting() || c.env.Operator != nil ||
		slices.ContainsFunc(c.plan.Steps, func(s nemesis.Step) bool { return s.When != nil && slices.Contains(events, s.When.Event) })
}

// monitor is nil, which ignores all, if nothing is watched.
func (c *Cluster) monitor() *events.Monitor { return c.monitoring.Load() }

func (c *Cluster) printed(node, process, line string) {
	plain := lines.Plain(line)
	c.logs.printed(node, process, plain)
	if monitor := c.monitor(); monitor != nil {
		monitor.Note(events.Entry{Event: nemesis.EventLog, Node: node, Line: c.logs.plan.Secrets.Text(plain), Coloured: line})
	}
}

// followLeader keeps asking who leads, since a change shows only against the leader before.
func (r *run) followLeader(ctx context.Context, every time.Duration) {
	for r.plan.About.Leader && r.watches(nemesis.EventLeader) {
		if leader, err := r.leader(ctx, leaderTimeout); err == nil {
			r.monitor().Leads(leader)
		}
		if !clock.Sleep(ctx, every) {
			return
		}
	}
}

// awaitEvent returns the node at which the event came. Meanwhile it looks at the
// nodes far more often than the load does, so that the fault follows closely.
func (r *run) awaitEvent(ctx context.Context, t nemesis.Trigger) (node string, came bool) {
	var looking sync.WaitGroup
	defer looking.Wait()
	ctx, cancel := r.watch.WithTimeout(ctx, cmp.Or(t.Timeout, planner.ConditionTimeout))
	defer cancel()
	every := min(max(r.plan.About.Pace.Block/25, 5*time.Millisecond), 100*time.Millisecond)
	switch t.Event {
	case nemesis.EventLeader:
		looking.Go(func() { r.followLeader(ctx, every) })
	case nemesis.EventBlock, nemesis.EventReorg, nemesis.EventCatchUp:
		for _, name := range r.faults.Running() {
			looking.Go(func() {
				for clock.Sleep(ctx, every) {
					r.oneHead(ctx, []string{name})
				}
			})
		}
	}
	return r.monitor().Await(ctx, t)
}
