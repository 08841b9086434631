// Package define makes a system out of the define block of a scenario.
package define

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/scenario"
)

const defaultNodes = 3

type system struct {
	definition  *scenario.Definition
	description cluster.Description
}

// New checks a scenario's definition, templates included, without starting
// anything. Its errors wrap cluster.ErrOption.
func New(s scenario.Scenario) (cluster.System, error) {
	if s.Define == nil {
		return nil, fmt.Errorf("%w: the scenario has no define block", cluster.ErrOption)
	}
	d, err := s.Define.Absolute(s.Dir)
	if err != nil {
		return nil, err
	}
	if err := check(s, d); err != nil {
		return nil, fmt.Errorf("%w: %w", cluster.ErrOption, err)
	}
	sys := system{d, describe(s, d)}
	options := map[string]string{}
	maps.Copy(options, d.Options)
	maps.Copy(options, s.Options)
	dry, err := newPlanner(d, cmp.Or(s.Nodes, sys.description.Nodes), func(int) string { return "192.0.2.1" }, run{Options: options})
	if err != nil {
		return nil, err
	}
	if _, err := dry.plan(context.Background()); err != nil {
		return nil, err
	}
	return sys, nil
}

func (s system) Describe() cluster.Description { return s.description }

func (s system) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	p, err := newPlanner(s.definition, setup.Nodes, func(i int) string { return setup.Address(i).String() },
		run{Subnet: setup.Subnet().String(), Seed: setup.Seed, Options: setup.Options})
	if err != nil {
		return nil, err
	}
	p.runJob = setup.RunJob
	nodes, err := p.plan(ctx)
	if err != nil {
		return nil, err
	}
	return deploy(s.definition, setup, nodes), nil
}

func describe(s scenario.Scenario, d *scenario.Definition) cluster.Description {
	invalid := d.Client.Type == "evm" || d.Client.Type == "bitcoin"
	if d.Client.InvalidAppends != nil {
		invalid = *d.Client.InvalidAppends
	}
	out := cluster.Description{
		Name:             s.System,
		Summary:          cmp.Or(d.Summary, "defined in a scenario file"),
		Claim:            cluster.Claim{Criterion: strings.ToUpper(d.Claim), K: d.K},
		Source:           cluster.Source{Programs: programs(d), Package: d.Package, Version: s.Version},
		Channels:         d.Channels,
		NoInvalidAppends: !invalid,
		HeadDips:         d.HeadDips,
		Pace:             cluster.Pace{Block: d.BlockTime, Startup: d.Startup, Append: d.AppendTimeout, Detector: d.Detector},
		Quorum:           d.Quorum,
	}
	if out.Claim.Criterion == "SC" {
		out.Claim.K = 1
	}
	least, open := headcount(rolesOf(d))
	out.MinNodes, out.Nodes = least, least
	if open {
		out.Nodes = max(least, cmp.Or(s.Nodes, defaultNodes))
	}
	for _, r := range rolesOf(d) {
		if r.Role != "" {
			out.Roles = append(out.Roles, r.Role)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.Options)) {
		out.Options = append(out.Options, cluster.Option{Name: name, Default: d.Options[name]})
	}
	return out
}

func programs(d *scenario.Definition) []string {
	var names []string
	for _, r := range rolesOf(d) {
		names = append(names, r.Command[0])
	}
	for _, step := range d.Setup {
		names = append(names, step.Command[0])
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// check reports every mistake that it can see without filling in templates.
func check(s scenario.Scenario, d *scenario.Definition) error {
	var c complaints
	claim := strings.ToUpper(d.Claim)
	c.unless(s.System != "", "system: give the defined system a name")
	c.unless(claim == "SC" || claim == "EC", "define.claim is %q: choose sc or ec", d.Claim)
	c.unless(d.K >= 0 && (claim != "SC" || d.K <= 1), "define.k is %d: it is 1 for sc, and at least 1 or absent for ec", d.K)
	c.unless(min(d.BlockTime, d.Startup, d.AppendTimeout, d.Detector, d.Client.Timeout) >= 0, "define: a duration is negative")
	c.unless(d.Quorum >= 0, "define.quorum is negative")
	c.unless(d.Package != "" || s.BinDir != "" || s.Image != "", "say where the programs come from: image, bin_dir, or define.package with version")
	c.unless(d.Package == "" || s.Version != "" || s.BinDir != "" || s.Image != "", "define.package needs a version beside system")
	for i, step := range d.Setup {
		c.command(fmt.Sprintf("define.setup[%d]", i), step.Command)
	}
	for name, ports := range d.Channels {
		c.unless(len(ports) > 0 && !slices.ContainsFunc(ports, badPort), "define.channels.%s: want TCP ports from 1 to 65535", name)
	}
	c.roles(d)
	c.client(d.Client)
	if len(c) == 0 && d.Package != "" && s.BinDir == "" && s.Image == "" {
		c.unless(len(programs(d)) == 1, "define.package gives one program, but the commands name %q: use bin_dir or image", programs(d))
	}
	return errors.Join(c...)
}

type complaints []error

func (c *complaints) unless(ok bool, format string, args ...any) {
	if !ok {
		*c = append(*c, fmt.Errorf(format, args...))
	}
}

func badPort(port int) bool { return port < 1 || port > 65535 }

func (c *complaints) command(where string, command []string) {
	c.unless(len(command) > 0 && command[0] != "" && !strings.Contains(command[0], "{{") && !strings.Contains(command[0], " "),
		"%s.command: want a list that starts with a program's name alone, such as [mychain, start]", where)
}

func (c *complaints) roles(d *scenario.Definition) {
	c.unless((d.Node == nil) != (len(d.Roles) == 0), "define: give either node or roles")
	seen, uncounted := map[string]bool{}, 0
	for _, r := range rolesOf(d) {
		c.command(r.where, r.Command)
		c.unless(d.Node != nil || r.Role != "" && !seen[r.Role], "%s.role: each role needs a name of its own", r.where)
		c.unless(!slices.Contains([]string{"one", "minority", "majority", "all", "leader"}, r.Role), "%s.role: %q is the name of a fault's target", r.where, r.Role)
		c.unless(r.Count >= 0, "%s.count is negative", r.where)
		for i, request := range r.Ready {
			c.unless(request.Port == 0 || !badPort(request.Port), "%s.ready[%d].port: want a TCP port from 1 to 65535", r.where, i)
		}
		seen[r.Role] = true
		if r.Count == 0 {
			uncounted++
		}
	}
	c.unless(uncounted <= 1, "define.roles: only one role may leave out count")
}

func (c *complaints) client(d scenario.ClientDefinition) {
	err := suggest.OneOf("client", d.Type, []string{"evm", "bitcoin", "cometbft", "exec"})
	c.unless(err == nil, "define.client.type: %w", err)
	c.unless(!badPort(d.Port), "define.client.port: want the TCP port of the node's RPC")
	exec := d.Type == "exec"
	c.unless(!exec || len(d.Command) > 0 && d.Command[0] != "" && !strings.Contains(d.Command[0], "{{"),
		"define.client.command: want the program to run, such as [python3, client.py]")
	c.unless(exec || len(d.Command) == 0 && d.Dir == "" && d.Timeout == 0, "define.client: command, dir and timeout are for exec only")
	c.unless(!exec || d.Path+d.User+d.Password == "" && !d.VerifyHashes, "define.client: path, user, password and verify_hashes are not for exec")
	c.unless(d.Head == "" || d.Type == "evm" && slices.Contains([]string{"latest", "safe", "finalized"}, d.Head),
		"define.client.head is for evm only: choose latest, safe or finalized")
	c.unless(len(d.Keys) == 0 || d.Type == "evm", "define.client.keys is for evm only")
}
