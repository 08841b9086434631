package driver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/run/workloads"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Env is what a run needs from outside.
type Env struct {
	Runtime hosting.Runtime
	History io.Writer
	// Trace, if set, gets what the run sees of the nodes, as monitor.Entry lines.
	Trace io.Writer
	// Command, if set, is recorded as the way to repeat the run.
	Command string
	// Log, if set, opens the place for the output of NODE or NODE.PROCESS, at the end of the run.
	Log func(node string) (io.WriteCloser, error)
	// Progress, if set, is told of each phase and of each second within it.
	Progress func(Status)
	// Operator, if set, takes the place of the probe and the schedule. The run
	// heals and is judged when it returns. Its context ends if the run fails.
	Operator func(context.Context, *Controls)
	// Prepared, if set, is told of the nodes before any of them starts. Its error ends the run.
	Prepared func(cluster.Deployment) error
	// Amend, if set, stores the plan and the header as they are after an Operator's steps so far.
	Amend func(planner.Plan, history.Header) error
}

// Status is a run's progress.
type Status struct {
	Phase string
	// Left is about the most that the phase still takes, or zero if that is unknown.
	Left       time.Duration
	Operations int64
	Faults     string
}

func (e Env) tell(phase string) {
	if e.Progress != nil {
		e.Progress(Status{Phase: phase})
	}
}

// Cluster is a system that has been started. Its nodes answer, and its miners mine.
type Cluster struct {
	Testbed    hosting.Testbed
	Deployment cluster.Deployment
	Nodes      []cluster.Node
	Clients    map[string]cluster.Client
	// StartTime is how long the nodes took from their launch to their first answers.
	StartTime time.Duration

	plan     planner.Plan
	env      Env
	topology nemesis.Topology
	// homes has the nodes of each region.
	homes map[string][]string
	// layouts has what each node runs with, and programs the testbed's id for each version. Under load, changing guards layouts.
	layouts  map[string]layout
	programs map[string]string
	changing sync.Mutex
	// steps are the script, or the random schedule once it has been gone through.
	steps      []nemesis.Step
	launched   bool
	stopMining func()
	logs       logWatch
	// monitoring is set once the nodes are under load, if anything needs it.
	monitoring atomic.Pointer[events.Monitor]
}

func (c *Cluster) launch(ctx context.Context) error {
	c.env.tell(fmt.Sprintf("starting %d nodes", len(c.Nodes)-c.plan.Joiners))
	began := time.Now()
	if err := c.Testbed.Launch(ctx, c.Nodes); err != nil {
		return err
	}
	c.launched = true
	waiting, cancel := context.WithTimeout(ctx, c.plan.About.Pace.Startup)
	defer cancel()
	up := make(chan error, 1)
	go func() { up <- c.bringUp(waiting) }()
	select {
	case err := <-up:
		c.StartTime = time.Since(began)
		return err
	case exit := <-c.Testbed.Exits():
		cancel()
		<-up //nolint:errcheck // The exit is the cause.
		err := fmt.Errorf("node %s exited with status %d while starting", exit.Who(), exit.Status)
		if exit.Status == 0 {
			err = fmt.Errorf("%w. If it daemonises, make it stay in the foreground: a node ends with the process that was started", err)
		}
		return c.withLog(ctx, exit, err)
	}
}

func (c *Cluster) bringUp(ctx context.Context) error {
	if err := c.awaitAll(ctx, c.started); err != nil {
		return err
	}
	if b, ok := c.Deployment.(cluster.Bootstrapper); ok {
		if err := b.Bootstrap(ctx); err != nil {
			return c.WithLog(ctx, fmt.Errorf("the cluster did not form: %w", err))
		}
	}
	if err := c.awaitAll(ctx, c.answers); err != nil {
		return err
	}
	// A machine in service has long written what its node made at the first start, such as keys.
	if err := c.awaitAll(ctx, c.Testbed.Flush); err != nil {
		return err
	}
	c.startMining(context.WithoutCancel(ctx))
	return nil
}

// awaitAll is for the start, and so leaves out the joiners.
func (c *Cluster) awaitAll(ctx context.Context, await func(context.Context, string) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, n := range c.Nodes {
		if n.Joiner {
			continue
		}
		group.Go(func() error {
			if err := await(ctx, n.Name); err != nil {
				return c.withLog(ctx, hosting.Exit{Node: n.Name}, fmt.Errorf("node %s did not come up (it had %s): %w", n.Name, c.plan.About.Pace.Startup, err))
			}
			return nil
		})
	}
	return group.Wait()
}

func (c *Cluster) started(ctx context.Context, node string) error {
	starter, ok := c.Deployment.(cluster.Starter)
	if !ok {
		return nil
	}
	return clock.Retry(ctx, func(ctx context.Context) error { return starter.Started(ctx, node) })
}

func (c *Cluster) answers(ctx context.Context, node string) error {
	return clock.Retry(ctx, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, c.readTimeout())
		defer cancel()
		if _, err := c.Clients[node].Head(ctx); !errors.Is(err, cluster.ErrNoHead) {
			return err
		}
		return nil
	})
}

func (c *Cluster) readTimeout() time.Duration { return workloads.ReadTimeout(c.plan.About.Pace) }

// producers lists those that the cluster begins with.
func (c *Cluster) producers() []string {
	var names []string
	for _, n := range c.Nodes {
		if n.Producer && !n.Joiner {
			names = append(names, n.Name)
		}
	}
	return names
}

func (c *Cluster) startMining(ctx context.Context) {
	miner, ok := c.Deployment.(cluster.Miner)
	if !ok || c.plan.Manual {
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	var miners sync.WaitGroup
	for _, n := range c.Nodes {
		if n.Producer {
			miners.Go(func() { miner.Mine(ctx, n.Name) })
		}
	}
	c.stopMining = func() {
		cancel()
		miners.Wait()
	}
}

// Close saves the nodes' logs and removes everything, even if ctx has ended.
func (c *Cluster) Close(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Minute)
	defer cancel()
	c.env.tell("tearing down")
	c.stopMining()
	for _, client := range c.Clients {
		if closer, ok := client.(io.Closer); ok {
			_ = closer.Close() // its node is about to go
		}
	}
	if closer, ok := c.Deployment.(io.Closer); ok {
		_ = closer.Close()
	}
	var errs []error
	if c.launched && c.env.Log != nil {
		for _, n := range c.Nodes {
			errs = append(errs, c.saveLogs(ctx, n.Name))
		}
	}
	if err := c.Testbed.Close(ctx); err != nil {
		errs = append(errs, &TeardownError{err})
	}
	return errors.Join(errs...)
}

// TeardownError says that something was left behind, which matters even after an interrupt.
type TeardownError struct{ error }
