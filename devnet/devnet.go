// Package devnet gives your own tests a chain that forks on demand. It is used
// like a testcontainers module: start it, ask for its addresses, break it, and
// terminate it.
//
// The calling binary becomes each node's sidecar, so the packages that it links
// must be able to initialise in an empty container. Where that binary cannot run
// on the engine, as from a Mac, the go command builds a sidecar in your module.
package devnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/testcontainers/testcontainers-go"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/live"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// Network is a running cluster. All the while the harness reads from it, appends
// to it unless the scenario is Manual, and records that. Its methods may be called concurrently.
type Network struct{ session *live.Session }

// Start returns once every node answers. ctx bounds only the start, and the
// scenario's own faults are not applied. Call Terminate or Judge to end it.
func Start(ctx context.Context, s scenario.Scenario, options btjepsen.Options) (*Network, error) {
	session, outcome := live.Start(ctx, s, runner.Options{Dir: options.Dir, DockerHost: options.DockerHost}, 0)
	if session == nil {
		return nil, cmp.Or(outcome.Err, ctx.Err(), errors.New(outcome.Reason()))
	}
	return &Network{session}, nil
}

// Endpoint is a service of one node. No fault on links cuts the way to it.
type Endpoint struct {
	Node string
	// Name says what is spoken there, such as "rpc" or "beacon".
	Name string
	URL  string
	// Hint is what else a client needs, such as a token or a funded key.
	Hint string
	// WebSocket is the URL for that protocol, if the service speaks it.
	WebSocket string
}

func endpointOf(node string, e cluster.Endpoint) Endpoint {
	out := Endpoint{Node: node, Name: e.Name, URL: e.URL.String(), Hint: e.Hint}
	if e.WebSocket {
		out.WebSocket = live.WebSocketURL(e.URL)
	}
	return out
}

// Endpoints lists the nodes' services on this machine's loopback, node by node.
func (n *Network) Endpoints() []Endpoint {
	endpoints := make([]Endpoint, len(n.session.Endpoints))
	for i, e := range n.session.Endpoints {
		endpoints[i] = endpointOf(e.Node, e.Endpoint)
	}
	return endpoints
}

func (n *Network) containers() (hosting.PortPublisher, error) {
	testbed, ok := n.session.Testbed.(hosting.PortPublisher)
	if !ok {
		return nil, errors.New("only a cluster on the docker runtime can be joined by containers")
	}
	return testbed, nil
}

// Join is a testcontainers option that puts your container on the cluster's
// network. That network is internal, so add another if the container publishes ports.
func (n *Network) Join() testcontainers.CustomizeRequestOption {
	return func(request *testcontainers.GenericContainerRequest) error {
		testbed, err := n.containers()
		if err == nil {
			request.Networks = append(request.Networks, testbed.Network())
		}
		return err
	}
}

// InternalEndpoints opens the services to the cluster's network, and lists them
// as a container that has joined it reaches them.
func (n *Network) InternalEndpoints(ctx context.Context) ([]Endpoint, error) {
	testbed, err := n.containers()
	if err != nil {
		return nil, err
	}
	endpoints := n.Endpoints()
	for i, e := range n.session.Endpoints {
		address, err := testbed.Publish(ctx, e.Node, e.Port)
		if err != nil {
			return nil, fmt.Errorf("opening the %s port of %s: %w", e.Name, e.Node, err)
		}
		e.URL.Host = address.String()
		endpoints[i] = endpointOf(e.Node, e.Endpoint)
	}
	return endpoints, nil
}

// Partition cuts groups of nodes apart until Heal. A single group is cut off from the rest.
func (n *Network) Partition(ctx context.Context, groups ...[]string) error {
	if len(groups) == 1 {
		return n.Apply(ctx, nemesis.Fault{Kind: nemesis.Partition, Nodes: groups[0]})
	}
	return n.Apply(ctx, nemesis.Fault{Kind: nemesis.Partition, Groups: groups})
}

// Apply returns once a fault is seen to be in force. It stays until Heal.
func (n *Network) Apply(ctx context.Context, fault nemesis.Fault) error {
	return n.take(ctx, nemesis.Step{Fault: fault})
}

// Await returns once the nodes' chains are in a state, or with an error at the condition's Timeout.
func (n *Network) Await(ctx context.Context, condition nemesis.Condition) error {
	return n.take(ctx, nemesis.Step{Until: &condition})
}

// Heal undoes every fault, and waits for the nodes that it restarts to answer.
func (n *Network) Heal(ctx context.Context) error {
	return n.take(ctx, nemesis.Step{Heal: true})
}

func (n *Network) take(ctx context.Context, step nemesis.Step) error {
	_, err := n.session.Take(ctx, step)
	return err
}

// Page is the address of a page on this machine's loopback that shows the tree and the faults as they happen.
func (n *Network) Page() string { return n.session.Page }

// Judge ends the cluster as a run ends: it heals, gives the system its recovery
// time, removes it and judges it. The error is as for btjepsen.Run.
func (n *Network) Judge(ctx context.Context) (btjepsen.Outcome, error) {
	o := n.session.Finish(ctx)
	outcome := btjepsen.Outcome{Dir: o.Dir, Result: o.Result}
	if o.Verdict != nil {
		outcome.Verdict = *o.Verdict
	}
	if o.Interrupted && o.Err == nil {
		return outcome, cmp.Or(context.Cause(ctx), live.ErrOver)
	}
	return outcome, o.Err
}

// Terminate removes the cluster at once, even if ctx has ended. It may follow
// Judge. Containers that have joined are taken off the network, and left running.
func (n *Network) Terminate(context.Context) error { return n.session.Abort().Err }
