package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/clock"
	"github.com/btjepsen/btjepsen/internal/faults"
	"github.com/btjepsen/btjepsen/internal/programs"
	"github.com/btjepsen/btjepsen/internal/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

// untested is a run that did not exercise what it was asked to. Its history
// gets no final mark, so it cannot pass, here or in any later check.
type untested string

func (u untested) Error() string { return string(u) }

// run is a Cluster under load.
type run struct {
	*Cluster
	recorder *recorder.Recorder
	nodes    map[string]*recorder.Node
	faulty   []string
	faults   *faults.Injector
	load     *load
	phase    atomic.Pointer[phase]
}

type phase struct {
	name string
	end  time.Time
}

// Record performs the run and writes its history. It returns the schedule as it
// was applied, also with an error. An error says nothing about the system.
func Record(ctx context.Context, plan Plan, env Env) ([]nemesis.Step, error) {
	c, err := Start(ctx, plan, env)
	if err != nil {
		return nil, err
	}
	return c.steps, errors.Join(c.record(ctx), c.Close(ctx))
}

func (c *Cluster) record(ctx context.Context) error {
	ctx, abort := context.WithCancelCause(ctx)
	r := c.newRun(abort)
	var background sync.WaitGroup
	background.Go(func() { r.watchExits(ctx, abort) })
	background.Go(func() { r.watchProgress(ctx, abort) })
	stopEvents := r.followEvents(ctx)

	err := r.phases(ctx, stopEvents)
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	abort(nil)
	r.load.stop()
	stopEvents()
	r.faults.Close()
	background.Wait()

	if reason, ok := errors.AsType[untested](err); ok {
		r.finding("%s, so the run cannot pass", reason)
		err = nil
	} else if stuck, ok := errors.AsType[*faults.NotReady](err); ok {
		err = c.withLog(ctx, stuck.Node, err)
	}
	return errors.Join(err, r.recorder.Err())
}

func (c *Cluster) newRun(abort func(error)) *run {
	r := &run{Cluster: c, nodes: map[string]*recorder.Node{}}
	for _, pair := range c.topology.Twins {
		r.faulty = append(r.faulty, pair[:]...)
	}
	r.recorder = recorder.New(history.NewWriter(c.env.History, r.header()), abort)
	for name, client := range c.Clients {
		r.nodes[name] = r.recorder.Node(name, client, recorder.NodeOptions{
			Faulty: slices.Contains(r.faulty, name), Patient: c.plan.About.HeadDips && !c.plan.RawReads,
		})
	}
	r.faults = faults.New(faults.Target{
		Bed: c.Bed, Deployment: c.Deployment, Topology: c.topology, Channels: c.plan.About.Channels,
		Recorder: r.recorder, Nodes: r.nodes, Startup: c.plan.About.Pace.Startup,
		Ready: func(ctx context.Context, node string) error {
			if err := c.started(ctx, node); err != nil {
				return err
			}
			return c.answers(ctx, node)
		},
	})
	r.load = newLoad(r)
	r.phase.Store(&phase{})
	return r
}

func (r *run) header() history.Header {
	p := r.plan
	h := history.Header{System: p.System, Nodes: r.topology.Nodes, Faulty: r.faulty, Run: history.Run{
		Version: p.Version, Harness: "btjepsen " + programs.Version(), Runtime: r.env.Runtime.Name(), Seed: p.Seed,
		Options: p.Options, Started: time.Now().UTC(), Expect: p.Expect, Recovery: p.Recovery,
		Command: r.env.Command, Confirmations: p.Confirmations,
	}}
	if p.About.Model {
		h.Model = cmp.Or(p.About.Caveat, "A model, not a measurement of a real system.")
	} else if p.About.Caveat != "" {
		h.Notes = append(h.Notes, p.About.Caveat)
	}
	h.Notes = append(append(h.Notes, r.Bed.Notes()...),
		fmt.Sprintf("All %d nodes answered %s after their launch.", len(r.Nodes), r.StartTime.Round(10*time.Millisecond)))
	return h
}

func (r *run) phases(ctx context.Context, stopEvents func()) error {
	if err := r.agreeOnRoot(ctx); err != nil {
		return err
	}
	r.load.start(ctx)
	if err := r.followSchedule(ctx); err != nil {
		return err
	}
	if err := r.probe(ctx); err != nil {
		return err
	}
	if err := r.faults.HealAll(ctx); err != nil {
		return err
	}
	if err := r.converge(ctx); err != nil {
		return err
	}
	stopEvents()
	if err := r.lastEvents(ctx); err != nil {
		return err
	}
	r.recorder.Mark(history.Final)
	r.finalReads(ctx)
	return nil
}

// agreeOnRoot records every node's chain; the recorder refuses a second root.
func (r *run) agreeOnRoot(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, r.plan.About.Pace.Startup)
	defer cancel()
	return r.awaitAll(ctx, func(ctx context.Context, node string) error {
		return clock.Retry(ctx, func(ctx context.Context) error {
			_, err := r.nodes[node].Head(ctx)
			return err
		})
	})
}

func (r *run) finding(format string, args ...any) {
	r.recorder.Fault(history.Fault{F: "finding", Evidence: fmt.Sprintf(format, args...)})
}

func (r *run) enter(name string, length time.Duration) {
	r.phase.Store(&phase{name, time.Now().Add(length)})
	r.report()
}

func (r *run) report() {
	if p := r.phase.Load(); r.env.Progress != nil && p.name != "" {
		r.env.Progress(Status{Phase: p.name, Left: max(0, time.Until(p.end)), Operations: r.load.done.Load(), Faults: r.faults.String()})
	}
}

func (r *run) watchProgress(ctx context.Context, abort func(error)) {
	for clock.Sleep(ctx, time.Second) {
		r.report()
		if err := r.recorder.Err(); err != nil {
			abort(err)
		}
	}
}

func (r *run) watchExits(ctx context.Context, abort func(error)) {
	for {
		select {
		case <-ctx.Done():
			return
		case exit := <-r.Bed.Exits():
			if exit.Lost {
				abort(fmt.Errorf("the runtime lost node %s: its container was removed, or the engine went away", exit.Node))
				return
			}
			r.recorder.Fault(history.Fault{F: "exit", Nodes: []string{exit.Node}, Evidence: fmt.Sprintf(
				"%s exited by itself with status %d. Its log ends:\n%s", exit.Node, exit.Status, r.logTail(ctx, exit.Node, 3))})
			r.faults.Exited(exit.Node)
		}
	}
}
