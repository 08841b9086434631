package live

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/live/provider"
)

// Provider returns the endpoint in front of all nodes. The first call opens it on a port, or for zero on any.
func (s *Session) Provider(port int) (*provider.Provider, cluster.Endpoint, error) {
	s.opening.Lock()
	defer s.opening.Unlock()
	if len(s.Endpoints) == 0 || s.Endpoints[0].URL.Scheme != "http" {
		return nil, cluster.Endpoint{}, usage.Errorf("a provider needs nodes that speak HTTP, and these do not")
	} else if s.serving.Err() != nil {
		return nil, cluster.Endpoint{}, ErrOver
	}
	main := s.Endpoints[0].Endpoint
	if s.provider == nil {
		listener, err := listenOn(port)
		if err != nil {
			return nil, main, usage.Errorf("opening a port for the provider: %w", err)
		}
		serves := func(node string) bool {
			return slices.ContainsFunc(s.Endpoints, func(e Endpoint) bool { return e.Node == node && e.Name == main.Name })
		}
		s.provider = provider.Serve(s.serving, listener,
			func() []string {
				return slices.DeleteFunc(s.Running(), func(node string) bool { return !serves(node) })
			},
			func(ctx context.Context, node string) (net.Conn, error) { return s.Testbed.Dial(ctx, node, main.Port) })
	}
	if main.URL.Host = s.provider.Address; port != 0 && main.URL.Port() != strconv.Itoa(port) {
		return nil, main, usage.Errorf("the provider is open already, on port %s", main.URL.Port())
	}
	return s.provider, main, nil
}

// CheckProvider says what is wrong with a provider's behaviour.
func (s *Session) CheckProvider(b provider.Behaviour) error {
	for _, node := range b.Nodes {
		if err := suggest.OneOf("node", node, s.names()); err != nil {
			return usage.Wrap(err)
		}
	}
	if b.Delay < 0 || !(b.Limit >= 0 && b.Limit <= 1) {
		return usage.Errorf("a provider's delay must not be negative, and its limit is a share from 0 to 1")
	}
	return nil
}

// providerCommand is what the words after "provider" ask for. A nil field stays as it is.
type providerCommand struct {
	port        int
	drop, reset bool
	nodes       []string
	delay       *time.Duration
	limit       *float64
}

func parseProvider(words []string) (c providerCommand, err error) {
	for _, word := range words {
		switch key, value, paired := strings.Cut(word, "="); {
		case word == "drop":
			c.drop = true
		case word == "reset":
			c.reset = true
		case !paired:
			c.nodes = append(c.nodes, strings.Split(word, ",")...)
		case key == "port":
			c.port, err = strconv.Atoi(value)
		case key == "delay":
			c.delay = new(time.Duration)
			*c.delay, err = time.ParseDuration(value)
		case key == "limit":
			c.limit = new(float64)
			*c.limit, err = strconv.ParseFloat(value, 64)
		default:
			return c, usage.Wrap(suggest.Unknown("setting of the provider", key, []string{"port", "delay", "limit"}))
		}
		if err != nil {
			return c, usage.Errorf("%s: write it as in port=8545, delay=2s or limit=0.5", word)
		}
	}
	return c, nil
}

func (c providerCommand) applyTo(b provider.Behaviour) provider.Behaviour {
	if c.reset {
		b = provider.Behaviour{}
	}
	if c.nodes != nil {
		b.Nodes = c.nodes
	}
	if c.delay != nil {
		b.Delay = *c.delay
	}
	if c.limit != nil {
		b.Limit = *c.limit
	}
	return b
}

func (s *Session) steerProvider(words []string) (Answer, error) {
	c, err := parseProvider(words)
	if err == nil {
		err = s.CheckProvider(c.applyTo(provider.Behaviour{}))
	}
	if err != nil {
		return Answer{}, err
	}
	p, endpoint, err := s.Provider(c.port)
	if err != nil {
		return Answer{}, err
	}
	b, dropped := c.applyTo(p.Behaviour()), 0
	p.Behave(b)
	text := fmt.Sprintf("the provider at %s %s", endpoint.URL.String(), b)
	if c.drop {
		dropped = p.DropSubscriptions()
		text += fmt.Sprintf("; WebSocket connections dropped: %d", dropped)
	}
	return answer(text, struct {
		service
		provider.Behaviour
		Dropped int `json:"dropped"`
	}{serviceAt(endpoint), b, dropped})
}
