// Package algorand runs algod nodes with equal stakes, each of which relays and votes.
package algorand

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
)

// New returns the system algorand.
func New() cluster.System { return system{} }

type system struct{}

func (system) Describe() cluster.Description {
	return cluster.Description{
		Name:       "algorand",
		Summary:    "Algorand's algod, with equal stakes and short rounds",
		Claim:      cluster.Claim{Criterion: "SC", K: 1},
		Guarantees: []string{"no_duplicate"},
		PaperRow:   "Algorand",
		Source:     cluster.Source{Programs: []string{"algod", "algokey"}, Oldest: "v5.0.0-stable", Newest: "v5.1.0"},
		Options: []cluster.Option{
			{Name: "protocol", Default: shortProtocol, Help: "short: the public committees with short timers; or a consensus version built into algod, such as future"},
			{Name: "filter-timeout", Default: "500ms", Help: "how long a round of the short protocol waits for proposals; its other timers follow"},
			{Name: "key-rounds", Default: "5000", Help: "for how many rounds the voting keys last"},
		},
		// Three of four equal stakes fall just short of a quorum; four of five do not.
		Nodes: 5, DoubleSpends: true,
		Pace: cluster.Pace{
			// A node dials a lost peer again only once a minute.
			Recovery: 150 * time.Second,
			// A peer may be silent for five minutes, and that is checked every three.
			Detector: 8 * time.Minute,
			Rate:     30,
			// A block may be dated up to 25 s after its parent.
			Skew: 25 * time.Second,
		},
	}
}

// Adjust fits the pace to the length of a round.
func (system) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	round, err := options.Duration("filter-timeout")
	if err != nil {
		return d, err
	}
	if options["protocol"] != shortProtocol {
		round = 3 * time.Second
		// The public protocols repeat their recovery votes every five minutes.
		d.Pace.Recovery = 11 * time.Minute
	}
	// The highest threshold of any committee is 77% of the stake.
	d.Quorum = d.Nodes*77/100 + 1
	d.Pace.Block = round + round/5
	d.Pace.Append = max(5*time.Second, 5*round)
	d.Pace.Recovery = max(d.Pace.Recovery, 60*round)
	return d, nil
}

func (system) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	n, err := newNetwork(setup)
	if err != nil {
		return nil, err
	}
	nodes, err := n.nodes(ctx)
	if err != nil {
		return nil, err
	}
	return &deployment{n, nodes}, nil
}

type deployment struct {
	network *network
	nodes   []cluster.Node
}

func (d *deployment) Nodes() []cluster.Node { return d.nodes }

func (d *deployment) Client(node string) (cluster.Client, error) {
	for _, n := range d.nodes {
		if n.Name == node {
			return newClient(d.network, node), nil
		}
	}
	return nil, fmt.Errorf("no node is named %q", node)
}

// Endpoints implements cluster.Exposer.
func (d *deployment) Endpoints(string) []cluster.Endpoint {
	return []cluster.Endpoint{{Name: "rest", Port: restPort, URL: url.URL{Scheme: "http"}, Hint: "Send the header X-Algo-API-Token: " + d.network.token}}
}
