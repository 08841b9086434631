// Package cometbft runs CometBFT validators with their key-value application,
// and is a client for any chain with CometBFT's RPC.
package cometbft

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	peerPort  = 26656
	rpcPort   = 26657
	pprofPort = 6060
	// maxTxBytes is the largest transaction that the nodes take. In base64 a larger one must still fit in a request.
	maxTxBytes = 512 << 10
	// skew lies within the default precision of proposer-based timestamps, 505 ms.
	skew = 500 * time.Millisecond
)

// System is CometBFT.
type System struct{}

// Describe implements cluster.System.
func (System) Describe() cluster.Description {
	return cluster.Description{
		Name:    "cometbft",
		Summary: "CometBFT validators of equal power with the kvstore application",
		Claim:   cluster.Claim{Criterion: "SC", K: 1},
		Source: cluster.Source{
			Programs: []string{"cometbft"}, Package: "github.com/cometbft/cometbft/cmd/cometbft",
			Version: "v0.38.27", Oldest: "v0.37.18", Newest: "v1.0.1",
		},
		Options: []cluster.Option{
			{Name: "timeout_commit", Default: "500ms", Help: "pause after each block", PerNode: true, Variants: []string{"100ms"}},
			{Name: "timeout_propose", Default: "1s", Help: "wait for a proposal in the first round", PerNode: true},
			{Name: "app", Default: kvstore, Choices: []string{kvstore, endToEnd}, Help: "the application; e2e has snapshots and can prune, but its validators are fixed"},
			{Name: "retain", Default: "0", Help: "how many blocks a node of e2e keeps; 0 keeps all", PerNode: true},
			{Name: "sync", Default: "blocks", Choices: []string{"blocks", "snapshot"}, Help: "how a joiner of e2e catches up", PerNode: true},
		},
		Nodes:       4,
		Channels:    map[string][]int{"p2p": {peerPort}},
		Application: withKVStore(),
		Twins:       true,
		Leader:      true,
		Joiners:     true,
		Validators:  &cluster.Validators{TwoThirds: true, Weighted: true, Followers: true},
		Maintenance: [][]string{{"cometbft", "rollback"}, {"cometbft", "experimental-compact-goleveldb"}},
		Guarantees:  []string{"durable_reads"},
		// A node recovers from a panic in its consensus, logs this, and takes no more part.
		FailOnLog: []string{"CONSENSUS FAILURE"},
		// A dead connection is noticed after a ping period and a pong timeout.
		Pace: cluster.Pace{Time: 20 * time.Second, Recovery: 2 * time.Minute, Detector: 105 * time.Second, Skew: skew},
	}
}

// Adjust implements cluster.Adjuster.
func (System) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	o, err := parseOptions(options)
	d.Pace.Block = o.commit + 500*time.Millisecond
	d.Pace.Append = 5 * d.Pace.Block
	d.Quorum = 2*d.Nodes/3 + 1
	if o.app == endToEnd {
		d.Source, d.Validators, d.Maintenance, d.Application = endToEndSource, nil, nil, Application()
	}
	return d, err
}

type options struct {
	propose, commit time.Duration
	app             string
	retain          int
	snapshot        bool
}

func parseOptions(given cluster.Options) (o options, err error) {
	o = options{app: given["app"], snapshot: given["sync"] == "snapshot"}
	if o.propose, err = given.Duration("timeout_propose"); err != nil {
		return o, err
	}
	if o.commit, err = given.Duration("timeout_commit"); err != nil {
		return o, err
	}
	if _, ok := given["retain"]; ok {
		o.retain, err = given.Int("retain", 0)
	}
	if err == nil && o.app != endToEnd && (o.retain > 0 || o.snapshot) {
		err = fmt.Errorf("%w: kvstore neither prunes nor makes snapshots: set app=%s", cluster.ErrOption, endToEnd)
	}
	return o, err
}

// Plan implements cluster.System.
func (System) Plan(_ context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	if setup.Twins > setup.Nodes {
		return nil, fmt.Errorf("%w: %d twins of %d validators", cluster.ErrOption, setup.Twins, setup.Nodes)
	}
	d := &deployment{clients: map[string]*Client{}, names: map[string]string{}, members: make([]member, setup.Nodes+setup.Twins+setup.Joiners)}
	var validators []key
	for i := range d.members {
		m := &d.members[i]
		if m.joiner = i >= setup.Nodes+setup.Twins; i < setup.Nodes || m.joiner {
			m.name = fmt.Sprint("n", i+1)
			m.validator = newKey(setup.Seed, "validator "+m.name)
			d.names[m.validator.address().String()] = m.name
		} else {
			original := d.members[i-setup.Nodes]
			m.name, m.twinOf, m.validator = original.name+"-twin", original.name, original.validator
		}
		if i < setup.Nodes {
			validators = append(validators, m.validator)
		}
		m.transport, m.address = newKey(setup.Seed, "transport "+m.name), setup.Address(i)
	}
	// A node whose clock is behind the genesis time sleeps until then.
	d.genesis = genesis(validators, time.Now().Add(-time.Hour))
	for _, m := range d.members {
		node, err := d.Configure(m.name, cluster.Settings{Options: setup.Options})
		if err != nil {
			return nil, err
		}
		d.nodes = append(d.nodes, node)
		d.clients[m.name] = New(Config{URL: "http://127.0.0.1", HTTP: jsonrpc.ToNode(setup.Host, m.name, rpcPort), Verify: true})
		d.clients[m.name].maxTx = maxTxBytes
	}
	return d, nil
}

type deployment struct {
	members []member
	genesis []byte
	nodes   []cluster.Node
	clients map[string]*Client
	// names maps a validator's address to its first node.
	names   map[string]string
	changed powerChange
}

func (d *deployment) Nodes() []cluster.Node { return d.nodes }

func (d *deployment) Client(node string) (cluster.Client, error) {
	client, ok := d.clients[node]
	if !ok {
		return nil, fmt.Errorf("no node %q", node)
	}
	return client, nil
}

// Leader names the proposer of the furthest round that any node has reached.
func (d *deployment) Leader(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	rounds, errs := make([]round, len(d.nodes)), make([]error, len(d.nodes))
	var asking sync.WaitGroup
	for i, node := range d.nodes {
		asking.Go(func() { rounds[i], errs[i] = d.clients[node.Name].round(ctx) })
	}
	asking.Wait()
	furthest := slices.MaxFunc(rounds, func(a, b round) int {
		return cmp.Or(cmp.Compare(a.height, b.height), cmp.Compare(a.number, b.number))
	})
	name, ok := d.names[furthest.proposer]
	if !ok {
		return "", errors.Join(append([]error{errors.New("no node names a proposer")}, errs...)...)
	}
	return name, nil
}

// Endpoints implements cluster.Exposer.
func (*deployment) Endpoints(string) []cluster.Endpoint {
	return []cluster.Endpoint{{Name: "rpc", Port: rpcPort, URL: url.URL{Scheme: "http"}}}
}
