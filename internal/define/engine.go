package define

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/engineapi"
	"github.com/btjepsen/btjepsen/internal/guests"
	"github.com/btjepsen/btjepsen/scenario"
)

// driven is a deployment under the harness's consensus layer.
type driven struct {
	*deployment
	*engineapi.Network
	guests.Funder
}

func checkEngine(d *scenario.Definition) error {
	switch e := d.Engine; {
	case e == nil:
		return nil
	case d.Client.Type != "evm":
		return errors.New("define.engine needs the client evm")
	case e.Port < 1 || e.Port > 65535:
		return errors.New("define.engine.port: want the port of the Engine API, such as 8551")
	case e.Length < 0 || finality(d) < 0:
		return errors.New("define.engine: length and finality must not be negative")
	case d.Twins != nil || d.Quorum != 0:
		return errors.New("define.engine decides who makes blocks, so it takes no twins and no quorum")
	case !slices.ContainsFunc(rolesOf(d), func(r role) bool { return !r.Follower }):
		return errors.New("define.engine needs a role that is no follower")
	}
	return nil
}

func finality(d *scenario.Definition) int {
	return *cmp.Or(d.Engine.Finality, new(engineapi.DefaultFinality(d.Client.Head)))
}

// Adjust implements cluster.Adjuster.
func (s system) Adjust(about cluster.Description, _ cluster.Options) (cluster.Description, error) {
	d := s.definition
	if d.Engine == nil {
		return about, nil
	}
	producers := about.Nodes
	least, _ := headcount(rolesOf(d))
	for _, r := range rolesOf(d) {
		if r.Follower {
			producers -= cmp.Or(r.Count, about.Nodes-least+1)
		}
	}
	return engineapi.Describe(about, max(producers, 1), d.Client.Head, cmp.Or(d.BlockTime, time.Second), finality(d)), nil
}

func newDriven(d *deployment, interval time.Duration, seed int64) (cluster.Deployment, error) {
	definition, funder := d.planner.definition, guests.Funder{}
	c := engineapi.Config{Host: d.host, Port: definition.Engine.Port, Interval: interval, Finality: finality(definition), Length: definition.Engine.Length, Seed: seed}
	for i := range d.nodes {
		node := &d.nodes[i]
		key, err := evm.ParseKey(node.key)
		if err != nil {
			return nil, err
		}
		node.Producer, funder[node.Name] = node.Producer && !node.Joiner, jsonrpc.Client{URL: d.url(d.client.Path), HTTP: d.http(node.Name)}
		c.Members = append(c.Members, engineapi.Member{Name: node.Name, RPC: funder[node.Name], Account: key, Producer: node.Producer, Joiner: node.Joiner})
	}
	return driven{d, engineapi.New(c), funder}, nil
}

func (d driven) Client(name string) (cluster.Client, error) {
	client, err := d.deployment.Client(name)
	if err != nil {
		return nil, err
	}
	return d.Hold(name, client.(*evm.Client)), nil
}

// Started implements cluster.Starter.
func (d driven) Started(ctx context.Context, name string) error {
	d.Restarted(name)
	return d.deployment.Started(ctx, name)
}
