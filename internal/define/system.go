// Package define makes a system out of the define block of a scenario.
package define

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/redact"
	"github.com/btjepsen/btjepsen/scenario"
)

const defaultNodes = 3

type system struct {
	definition  *scenario.Definition
	description cluster.Description
	secrets     redact.Secrets
	// variables are the secrets by name.
	variables map[string]string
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
	if err := cmp.Or(check(s, d), checkEngine(d)); err != nil {
		return nil, fmt.Errorf("%w: %w", cluster.ErrOption, err)
	}
	sys := system{definition: d, description: describe(s, d)}
	options := map[string]string{}
	maps.Copy(options, d.Options)
	maps.Copy(options, s.Options)
	nodes := cmp.Or(s.Nodes, sys.description.Nodes)
	dry, err := newPlanner(d, nodes, min(max(s.Twins, 0), nodes), 0, func(int) string { return "192.0.2.1" }, run{Options: options})
	if err != nil {
		return nil, err
	}
	if _, err = dry.plan(context.Background()); err == nil {
		if err = dry.tryChanges(s); err != nil {
			err = fmt.Errorf("%w: %w", cluster.ErrOption, err)
		}
	}
	sys.secrets, sys.variables = redact.New(dry.secrets), dry.secrets
	if err != nil {
		return nil, sys.secrets.Error(err)
	}
	return sys, nil
}

// Secrets are the values that the definition takes from the environment.
func (s system) Secrets() redact.Secrets { return s.secrets }

func (s system) Describe() cluster.Description { return s.description }

func (s system) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	p, err := newPlanner(s.definition, setup.Nodes, setup.Twins, setup.Joiners, func(i int) string { return setup.Address(i).String() },
		run{Subnet: setup.Subnet().String(), Seed: setup.Seed, Version: setup.Version, Options: setup.Options, Started: time.Now().UTC()})
	if err != nil {
		return nil, err
	}
	p.runJob = setup.RunJob
	if setup.Progress != nil {
		p.progress = setup.Progress
	}
	nodes, err := p.plan(ctx)
	if err != nil {
		return nil, err
	}
	p.known = s.variables
	return deploy(p, setup, nodes)
}

func describe(s scenario.Scenario, d *scenario.Definition) cluster.Description {
	signs := slices.Contains([]string{"evm", "bitcoin", "cosmos"}, d.Client.Type)
	invalid := signs
	if d.Client.InvalidAppends != nil {
		invalid = *d.Client.InvalidAppends
	}
	out := cluster.Description{
		Name:             s.System,
		Summary:          cmp.Or(d.Summary, "defined in a scenario file"),
		Claim:            cluster.Claim{Criterion: strings.ToUpper(d.Claim), K: d.K},
		Source:           source(s, d),
		Twins:            d.Twins != nil,
		Leader:           d.Client.Leader,
		Channels:         d.Channels,
		NoInvalidAppends: !invalid,
		DoubleSpends:     signs || d.Client.DoubleSpends,
		Application:      application(d.Client),
		HeadDips:         d.HeadDips,
		Pace:             cluster.Pace{Block: d.BlockTime, Startup: d.Startup, Append: d.AppendTimeout, Detector: d.Detector, Skew: d.Skew},
		Quorum:           d.Quorum,
		Joiners:          true,
		MakesBlocks:      d.Client.Type == "bitcoin",
		Funds:            d.Client.Type == "bitcoin",
	}
	if v := d.Validators; v != nil {
		out.Validators = &cluster.Validators{TwoThirds: v.Quorum == "two-thirds", Weighted: v.Weighted, Followers: true}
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
		out.Options = append(out.Options, cluster.Option{Name: name, Default: d.Options[name], PerNode: true})
	}
	return out
}

// source lists first the programs that have no image of their own, as a package's must be.
func source(s scenario.Scenario, d *scenario.Definition) cluster.Source {
	src := cluster.Source{Version: s.Version, Images: map[string]string{}, WholeFolder: true}
	if s.BinDir+s.Image == "" {
		src.Package = d.Package
	}
	for _, r := range rolesOf(d) {
		for _, p := range r.Processes {
			if p.Image != "" && strings.Contains(path.Base(p.Image), ":") {
				src.Images[p.Command[0]] = p.Image
			} else if p.Image != "" {
				src.Images[p.Command[0]] = p.Image + ":latest"
			}
			src.Programs = append(src.Programs, p.Command[0])
		}
		src.Programs = append(src.Programs, r.Command[:min(1, len(r.Command))]...)
	}
	for _, step := range d.Setup {
		src.Programs = append(src.Programs, step.Command[0])
	}
	slices.SortFunc(src.Programs, func(a, b string) int { return cmp.Or(cmp.Compare(src.Images[a], src.Images[b]), cmp.Compare(a, b)) })
	src.Programs = slices.Compact(src.Programs)
	return src
}
