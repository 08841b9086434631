// Package driver drives a cluster through the phases of one run, from an empty
// runtime to a finished history. It touches no disk, and runs under testing/synctest when its runtime does.
package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/stopwatch"
	"github.com/btjepsen/btjepsen/internal/run/driver/injector"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

// untested is a run that did not exercise what it was asked to. Its history
// says so, so it cannot pass, here or in any later check.
type untested string

func (u untested) Error() string { return string(u) }

// run is a Cluster under load.
type run struct {
	*Cluster
	recorder *recorder.Recorder
	nodes    map[string]*recorder.Node
	faulty   []string
	faults   *injector.Injector
	load     *load
	watch    *stopwatch.Watch
	phase    atomic.Pointer[phase]
	// firstLine is the header as it was written at the start.
	firstLine history.Header
	// quotedLogs has the length that each process's log had when it was last quoted.
	quotedLogs sync.Map
	// late says that the recovery time ran out.
	late bool
	// steady is the length of the time in which the pace was measured.
	steady time.Duration
	// rng aims the faults that could not be aimed before the run.
	rng      *rand.Rand
	versions versionWatch
	truth    truth
	points   crashPoints
	// commandReaders has the process that reads each node around a command on the chain.
	commandReaders map[string]int
	// knowsVotes says that the injector's votes are from the chain, and changesLeft that the schedule has changes still to make.
	knowsVotes, changesLeft bool
}

type phase struct {
	name string
	end  time.Time
}

// Record performs the run and writes its history. It returns the schedule as it
// was applied, but none of a random one that was cut short. An error is the harness's own.
func Record(ctx context.Context, plan planner.Plan, env Env) ([]nemesis.Step, error) {
	c, err := Start(ctx, plan, env)
	if err != nil {
		return nil, err
	}
	err = errors.Join(c.record(ctx), c.Close(ctx))
	return c.steps, plan.Secrets.Error(err)
}

func (c *Cluster) record(outer context.Context) error {
	ctx, abort := context.WithCancelCause(outer)
	r, stopWatch := c.newRun(ctx, abort)
	defer stopWatch()
	var background sync.WaitGroup
	background.Go(func() { r.watchExits(ctx, abort) })
	background.Go(func() { r.watchProgress(ctx, abort) })
	background.Go(func() { r.followLeader(ctx, r.plan.About.Pace.Block/2) })
	background.Go(func() { r.sampleUsage(ctx) })
	background.Go(func() { r.listCrashPoints(ctx) })
	stopEvents := r.followEvents(ctx)
	c.logs.follow(r)
	defer c.logs.follow(nil)

	err := r.phases(ctx, stopEvents)
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	interrupted := outer.Err() != nil
	abort(nil)
	r.load.stop()
	stopEvents()
	r.faults.Close()
	background.Wait()
	r.monitor().Close()

	if Unmet(err) {
		r.recorder.EndedEarly(err.Error())
		err = nil
	} else if interrupted {
		r.recorder.EndedEarly("the run was interrupted")
	}
	return errors.Join(err, r.recorder.Err())
}

func (c *Cluster) newRun(ctx context.Context, abort func(error)) (r *run, stop func()) {
	r = &run{Cluster: c, nodes: map[string]*recorder.Node{}, rng: c.plan.NewRNG(), changesLeft: c.plan.ChangesNodes()}
	for _, pair := range c.topology.Twins {
		r.faulty = append(r.faulty, pair[:]...)
	}
	r.firstLine = r.header(ctx)
	r.recorder = recorder.New(history.NewWriter(c.env.History, r.firstLine), abort)
	r.watch, stop = stopwatch.Start(c.Testbed.CPUWait, r.recorder.Lost)
	r.recorder.Watch, r.recorder.Secrets = r.watch, c.plan.Secrets
	if c.env.Operator != nil || slices.ContainsFunc(c.steps, func(s nemesis.Step) bool { return s.Until != nil && s.Until.Transaction != "" }) {
		r.recorder.IndexTransactions()
	}
	if c.watches(nemesis.Events()...) {
		monitor := events.New(r.recorder.Elapsed, c.env.Trace)
		monitor.Note(events.Entry{Topology: &c.topology}) // before any line of a log can come
		c.monitoring.Store(monitor)
	}
	for name, client := range c.Clients {
		r.nodes[name] = r.recorder.Node(name, client, recorder.NodeOptions{
			Faulty: slices.Contains(r.faulty, name), Dip: c.plan.Dip(),
			Saw:   func(head *recorder.Block) { r.monitor().Saw(name, head) },
			Acked: func() { r.monitor().Note(events.Entry{Event: nemesis.EventAck, Node: name}) },
		})
	}
	r.faults = injector.New(injector.Target{
		Testbed: c.Testbed, Deployment: c.Deployment, Topology: c.topology, Channels: c.plan.About.Channels,
		Recorder: r.recorder, Nodes: r.nodes, Seed: *c.plan.Seed, Watch: r.watch, Monitor: r.monitor(),
		Latency: c.plan.LinkDelays(c.homes),
		Planned: c.Nodes, Faulty: r.faulty, Quorum: c.plan.Quorum(),
		LogTail: r.lastWords, Panicked: r.panicked, Operate: r.operate, Starting: r.starting,
		Ready: func(ctx context.Context, node string) error {
			if err := c.started(ctx, node); err != nil {
				return c.plan.Secrets.Error(err)
			}
			if err := c.answers(ctx, node); err != nil {
				return c.plan.Secrets.Error(err)
			}
			r.answered(ctx, node)
			_ = r.lookAtVersion(ctx, node) // it stays due
			return nil
		},
		ReadAtOnce: func(ctx context.Context, node string) {
			r.nodes[node].ReadAtOnce(ctx, r.load.NewProcess(), r.readTimeout())
		},
	})
	r.load = newLoad(ctx, r)
	r.phase.Store(&phase{})
	return r, stop
}

func (r *run) header(ctx context.Context) history.Header {
	p := r.plan
	h := p.Header(r.homes)
	h.Nodes, h.Faulty, h.Runtime, h.Command = r.topology.Nodes, r.faulty, r.env.Runtime.Name(), r.env.Command
	h.Roles = map[string]string{}
	for _, n := range r.Nodes {
		if n.Role != "" {
			h.Roles[n.Name] = n.Role
		}
	}
	if _, err := r.Testbed.CPUWait(ctx); err != nil && !errors.Is(err, errors.ErrUnsupported) && ctx.Err() == nil {
		note := fmt.Sprintf("The CPU pressure cannot be read (%v), so no deadline allows for a busy machine.", err)
		h.Notes = append(h.Notes, note)
		r.env.tell("warning: " + note)
	}
	if _, paced := r.Deployment.(cluster.Miner); paced && !p.NoProbe && p.About.NoProbe == "" && len(r.faulty) == 0 {
		h.Notes = append(h.Notes, "The harness tells each producer when to try for a block. So the fork probe shows "+
			"how many rival blocks the nodes accept, not how often they would make them.")
	}
	h.Notes = append(append(h.Notes, r.Testbed.Notes()...),
		fmt.Sprintf("All %d nodes answered %s after their launch.", len(r.Nodes)-p.Joiners, r.StartTime.Round(10*time.Millisecond)))
	return h
}

func (r *run) phases(ctx context.Context, stopEvents func()) error {
	if r.plan.Joiners > 0 {
		r.faults.MarkMembers()
	}
	if err := r.faults.SetLatency(ctx); err != nil {
		return err
	}
	if err := r.agreeOnRoot(ctx); err != nil {
		return err
	}
	if err := r.watchVersions(ctx); err != nil {
		return err
	}
	r.load.readAll(ctx, r.faults.Members()) // without any read, not even a crash could be judged
	r.faults.MarkStretch()
	r.load.start(r.plan.Workloads)
	faults := r.followPlan
	if r.env.Operator != nil {
		faults = r.followOperator
	}
	rest, err := faults(ctx)
	// What was not tested keeps the run from passing. But the system may be why, so it is still judged.
	if Unmet(err) {
		r.recorder.Untested(err.Error())
		err = r.faults.HealAll(ctx)
	}
	if failed, ok := errors.AsType[*period](err); ok {
		if r.changesLeft {
			r.recorder.Untested("the nodes did not recover, so the run ended before it had made all of its changes")
		}
		err = r.conclude(ctx, failed)
	} else if err == nil && r.plan.Manual {
		err = r.endManually(ctx, rest)
	} else if err == nil {
		err = r.recover(ctx, rest)
	}
	if err != nil {
		return err
	}
	if err := r.confirmUpgrades(ctx); err != nil {
		r.recorder.Untested(err.Error())
	}
	return r.finish(ctx, stopEvents)
}

func (r *run) followPlan(ctx context.Context) (rest func(context.Context) error, err error) {
	if r.plan.Manual {
		return r.followSchedule(ctx)
	}
	if err := r.warmUp(ctx); err != nil {
		return nil, err
	}
	// This gives the figures of the time before the faults something to go by.
	if r.plan.Nemesis != nil && !r.plan.Tests(checker.KeepsPace) {
		clock.Sleep(ctx, min(3*r.plan.About.Pace.Block, 3*time.Second, r.plan.Time/4))
	}
	r.holdSteady(ctx)
	if err := r.probe(ctx); err != nil {
		return nil, err
	}
	return r.followSchedule(ctx)
}

// warmUp waits for a first acknowledged append, so that a chain that commits
// nothing later on cannot be taken for a client that never worked. A script that
// begins with a condition says by itself when it is ready.
func (r *run) warmUp(ctx context.Context) error {
	if len(r.steps) > 0 && r.steps[0].Kind == "" && r.steps[0].Until != nil {
		return nil
	}
	pace := r.plan.About.Pace
	r.enter("first append", 0)
	defer r.load.keepAppending(r.correct())()
	patience := max(2*pace.Append, intervalsForTheRest*pace.Block)
	for _, w := range r.plan.Workloads {
		w.SetUp(ctx, &r.load.Env, patience)
	}
	if r.poll(ctx, patience, func(context.Context) bool { return r.recorder.AnyAcked() }) {
		// Only a node that has had an append committed is held to that later.
		r.poll(ctx, pace.Append, func(context.Context) bool { return len(r.recorder.Committers(nil, 0)) >= len(r.correct()) })
		r.readAllOnce(ctx)
		return nil
	}
	return cmp.Or(ctx.Err(), r.harnessError(r.correct()))
}

// harnessError says why the harness is unable to make blocks or appends at these nodes, or returns nil.
func (r *run) harnessError(nodes []string) error {
	miner, _ := r.Deployment.(cluster.FallibleMiner)
	var unable []error
	for _, node := range nodes {
		if miner != nil {
			if err := miner.MiningError(node); err != nil {
				return fmt.Errorf("the harness cannot mine at node %s: %w", node, err)
			}
		}
		if err := r.nodes[node].Unable(); err != nil {
			unable = append(unable, fmt.Errorf("the harness cannot append at node %s, where its client gave up: %w", node, err))
		}
	}
	if len(unable) < len(nodes) {
		return nil
	}
	return cmp.Or(unable...)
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

func (r *run) note(format string, args ...any) {
	r.recorder.Fault(history.Fault{F: "finding", Evidence: fmt.Sprintf(format, args...)})
}

func (r *run) enter(name string, length time.Duration) {
	r.phase.Store(&phase{name, time.Now().Add(length)})
	r.report()
}

func (r *run) report() {
	if p := r.phase.Load(); r.env.Progress != nil && p.name != "" {
		r.env.Progress(Status{Phase: p.name, Left: max(0, time.Until(p.end)), Operations: r.load.Done.Load(), Faults: r.faults.String()})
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

// watchExits takes up each exit by itself. One may have to wait for the fault that is being applied, and that fault for word of another.
func (r *run) watchExits(ctx context.Context, abort func(error)) {
	var exits sync.WaitGroup
	defer exits.Wait()
	for {
		select {
		case <-ctx.Done():
			return
		case exit := <-r.Testbed.Exits():
			if exit.Lost {
				abort(fmt.Errorf("the runtime lost node %s: its container was removed, or the engine went away", exit.Node))
				return
			}
			exits.Go(func() {
				if err := r.faults.Exited(ctx, exit); err != nil {
					abort(err)
				}
			})
		}
	}
}
