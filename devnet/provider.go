package devnet

import (
	"time"

	"github.com/btjepsen/btjepsen/internal/live/provider"
)

// Provider is one endpoint in front of all nodes, which behaves like a hosted service. Each request
// goes to the next node that runs, however far that lags or has forked. A WebSocket stays with its node.
type Provider struct {
	Endpoint
	network *Network
	proxy   *provider.Provider
}

// Behaviour is how a Provider treats its clients.
type Behaviour struct {
	// Nodes, unless empty, are the only ones that it uses.
	Nodes []string
	// Delay holds up each answer, and each message of a subscription.
	Delay time.Duration
	// Limit is the share of HTTP requests that get the status 429.
	Limit float64
}

// Provider opens it on this machine's loopback, unless it is open already.
func (n *Network) Provider() (*Provider, error) {
	proxy, endpoint, err := n.session.Provider(0)
	if err != nil {
		return nil, err
	}
	return &Provider{endpointOf("", endpoint), n, proxy}, nil
}

// Behave replaces the provider's behaviour. The zero value makes it sound again.
func (p *Provider) Behave(b Behaviour) error {
	if err := p.network.session.CheckProvider(provider.Behaviour(b)); err != nil {
		return err
	}
	p.proxy.Behave(provider.Behaviour(b))
	return nil
}

// DropSubscriptions closes every WebSocket without a word, and says how many there were.
func (p *Provider) DropSubscriptions() int { return p.proxy.DropSubscriptions() }
