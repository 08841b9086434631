package define

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/adapters/bitcoin"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/define/execclient"
	"github.com/btjepsen/btjepsen/scenario"
)

const defaultExecTimeout = 15 * time.Second

type deployment struct {
	client  scenario.ClientDefinition
	host    cluster.Host
	nodes   []plannedNode
	planner *planner
	// miners is set for the bitcoin client, whose clients share a supply of coins.
	miners map[string]bitcoin.Member
	// programs are the exec clients.
	programs map[string]*execclient.Client
}

// mined is a deployment that the harness funds and mines.
type mined struct {
	*deployment
	*bitcoin.Network
}

func deploy(p *planner, setup cluster.Setup, nodes []plannedNode) (cluster.Deployment, error) {
	client, blockTime := p.client, cmp.Or(p.definition.BlockTime, time.Second)
	d := &deployment{planner: p, client: client, host: setup.Host, nodes: nodes, programs: map[string]*execclient.Client{}}
	if client.Mine {
		return newPaced(d, blockTime, setup.Seed), nil
	}
	if p.definition.Engine != nil {
		return newDriven(d, blockTime, setup.Seed)
	}
	if client.Type != "bitcoin" {
		return d, nil
	}
	d.miners = map[string]bitcoin.Member{}
	for _, node := range nodes {
		d.miners[node.Name] = bitcoin.Member{
			Client:   bitcoin.New(bitcoin.Config{URL: d.url(d.client.Path), HTTP: d.http(node.Name), Verify: d.client.VerifyHashes}),
			Interval: blockTime, Joiner: node.Joiner,
		}
	}
	return mined{d, bitcoin.NewNetwork(d.miners, setup.Seed)}, nil
}

func (d *deployment) url(path string) string {
	base := url.URL{Scheme: "http", Host: "127.0.0.1"}
	if d.client.User+d.client.Password != "" {
		base.User = url.UserPassword(d.client.User, d.client.Password)
	}
	return base.String() + "/" + strings.TrimPrefix(path, "/")
}

func (d *deployment) http(node string) *http.Client {
	return jsonrpc.ToNode(d.host, node, d.client.Port)
}

func (d *deployment) Nodes() []cluster.Node {
	nodes := make([]cluster.Node, len(d.nodes))
	for i, node := range d.nodes {
		nodes[i] = node.Node
	}
	return nodes
}

func (d *deployment) node(name string) (plannedNode, error) {
	i := slices.IndexFunc(d.nodes, func(n plannedNode) bool { return n.Name == name })
	if i < 0 {
		return plannedNode{}, fmt.Errorf("no node %q", name)
	}
	return d.nodes[i], nil
}

// Endpoints implements cluster.Exposer. It leaves out the login, which the user has.
func (d *deployment) Endpoints(string) []cluster.Endpoint {
	e := cluster.Endpoint{Name: "rpc", Port: d.client.Port, URL: url.URL{Scheme: "http"}}
	if d.client.User+d.client.Password+d.client.Path != "" {
		e.Hint = "Add the path, user and password that define.client gives."
	}
	return []cluster.Endpoint{e}
}

// Started implements cluster.Starter.
func (d *deployment) Started(ctx context.Context, name string) error {
	node, err := d.node(name)
	if err != nil {
		return err
	}
	for i, request := range node.ready {
		if _, err := send(ctx, jsonrpc.ToNode(d.host, name, cmp.Or(request.Port, d.client.Port)), d.url(request.Path), request); err != nil {
			return fmt.Errorf("ready[%d]: %w", i, err)
		}
	}
	return nil
}
