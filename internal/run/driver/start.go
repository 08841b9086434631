package driver

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/run/workloads"
	"github.com/btjepsen/btjepsen/nemesis"
)

// mostLateStarts is how often a system that has missed its genesis time is started again.
const mostLateStarts = 2

// Start brings a system up without faults. Close the Cluster.
func Start(ctx context.Context, plan planner.Plan, env Env) (*Cluster, error) {
	for late := 0; ; late++ {
		c, err := start(ctx, plan, env, late)
		_, stuck := errors.AsType[*TeardownError](err)
		if !errors.Is(err, cluster.ErrTooLate) || late == mostLateStarts || stuck || ctx.Err() != nil {
			return c, err
		}
		const note = "The nodes missed their genesis time, and were started again with a later one."
		env.tell(note)
		plan.Warnings = append(slices.Clip(plan.Warnings), note)
		plan.About.Pace.Startup *= 2
	}
}

func start(ctx context.Context, plan planner.Plan, env Env, late int) (*Cluster, error) {
	c := &Cluster{Clients: map[string]cluster.Client{}, plan: plan, env: env, stopMining: func() {}}
	request := plan.Request(env.tell)
	c.logs.plan, request.Printed = &plan, c.printed
	var err error
	if c.Testbed, err = env.Runtime.Open(ctx, request); err != nil {
		return nil, err
	}
	if err = c.prepare(ctx, late); err == nil {
		err = c.launch(ctx)
	}
	if err != nil {
		return nil, plan.Secrets.Error(errors.Join(err, c.Close(ctx)))
	}
	return c, nil
}

// prepare does all that needs no node to run.
func (c *Cluster) prepare(ctx context.Context, late int) error {
	p := &c.plan
	workable, notes, err := p.Workable(ctx, c.Testbed)
	if err != nil {
		return err
	}
	if len(p.Latency) > 0 {
		if err := c.Testbed.Refuses(ctx, string(nemesis.Delay)); err != nil {
			return usage.Errorf("a latency cannot be applied here: %w", err)
		}
	}
	// Building takes minutes, which a genesis time cannot wait for.
	c.programs = map[string]string{}
	for _, version := range slices.Sorted(maps.Keys(p.Releases)) {
		if len(p.Releases) == 1 && !p.ChangesNodes() && c.env.Operator == nil {
			break
		} else if err := c.prepareVersion(ctx, version); err != nil {
			return err
		}
	}
	c.env.tell("making keys and genesis")
	planning, cancel := context.WithTimeout(ctx, 5*p.About.Pace.Startup)
	defer cancel()
	deployment, err := p.Adapter.Plan(planning, cluster.Setup{
		Host: c.Testbed, Nodes: p.Nodes, Twins: p.Twins, Joiners: p.Joiners, Seed: *p.Seed, Version: p.About.Source.Version, Options: p.Options,
		Progress: c.env.tell, Late: late, Calls: workloads.MakeCalls(p.Workloads),
	})
	if errors.Is(err, cluster.ErrOption) {
		return usage.Wrap(err)
	} else if err != nil {
		return fmt.Errorf("setting up %s: %w", p.System, err)
	}
	c.Deployment, c.Nodes = deployment, deployment.Nodes()
	c.topology = nemesis.Topology{
		Roles: map[string][]string{}, Processes: map[string][]string{}, Channels: slices.Sorted(maps.Keys(p.About.Channels)), Leader: p.About.Leader,
		Skew: p.About.Pace.Skew,
	}
	for _, n := range c.Nodes {
		if n.Name == "" || c.Clients[n.Name] != nil {
			return fmt.Errorf("%s plans a node with no name, or two named %q", p.System, n.Name)
		}
		client, err := deployment.Client(n.Name)
		if err != nil {
			return fmt.Errorf("the client of node %s: %w", n.Name, err)
		}
		c.Clients[n.Name], c.topology.Nodes = client, append(c.topology.Nodes, n.Name)
		if slices.Contains(p.About.Roles, n.Role) {
			c.topology.Roles[n.Role] = append(c.topology.Roles[n.Role], n.Name)
		}
		for _, process := range n.Processes {
			if len(n.Command) > 0 || process.Name == "" || slices.Contains(c.topology.Processes[process.Name], n.Name) {
				return fmt.Errorf("%s plans node %s with both a command and processes, or with a process that has no name of its own", p.System, n.Name)
			}
			c.topology.Processes[process.Name] = append(c.topology.Processes[process.Name], n.Name)
		}
		if n.TwinOf != "" {
			c.topology.Twins = append(c.topology.Twins, [2]string{n.TwinOf, n.Name})
		}
	}
	if len(c.Nodes) == 0 {
		return fmt.Errorf("%s plans no node", p.System)
	}
	if c.homes, err = p.AssignRegions(c.topology.Nodes); err != nil {
		return usage.Wrap(err)
	}
	if c.steps, err = p.Script(c.topology); err != nil {
		return err
	}
	if err := c.layOutAll(); err != nil {
		return err
	}
	for _, note := range notes {
		c.env.tell("warning: " + note)
	}
	p.Nemesis, p.Warnings = workable, slices.Concat(p.Warnings, notes)
	if c.env.Prepared == nil {
		return nil
	}
	return c.env.Prepared(deployment)
}
