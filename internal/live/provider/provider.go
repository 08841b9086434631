// Package provider puts one address in front of all nodes, and misbehaves there as a hosted RPC service does.
package provider

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Behaviour is how a provider treats its clients. The zero value passes each request to the next node that runs.
type Behaviour struct {
	// Nodes, unless empty, are the only ones that it uses.
	Nodes []string `json:"nodes,omitempty"`
	// Delay holds up each answer, and each message of a subscription.
	Delay time.Duration `json:"delay_ns,omitempty"`
	// Limit is the share of HTTP requests that get the status 429, a WebSocket's first among them.
	Limit float64 `json:"limit,omitempty"`
}

func (b Behaviour) String() string {
	text := "asks all nodes in turn"
	if len(b.Nodes) > 0 {
		text = "asks only " + strings.Join(b.Nodes, ", ")
	}
	if b.Delay > 0 {
		text += fmt.Sprintf(", is slow by %s", b.Delay)
	}
	if b.Limit > 0 {
		text += fmt.Sprintf(", answers %.0f%% of the requests with 429", 100*b.Limit)
	}
	return text
}

// Provider is a proxy for HTTP and WebSocket. A WebSocket stays with the node that it began at.
type Provider struct {
	// Address is its host and port.
	Address string
	running func() []string
	proxy   *httputil.ReverseProxy

	mu        sync.Mutex
	behaviour Behaviour
	turn      int
	// owed is the part of a refusal that the limit has added up to. It spreads the refusals evenly.
	owed    float64
	sockets map[*socket]bool
}

// Serve takes requests until ctx ends. running lists the nodes that may answer.
func Serve(ctx context.Context, listener net.Listener, running func() []string, dial func(ctx context.Context, node string) (net.Conn, error)) *Provider {
	p := &Provider{Address: listener.Addr().String(), running: running, sockets: map[*socket]bool{}}
	transport := &http.Transport{MaxIdleConnsPerHost: 16, DisableCompression: true, DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
		node, _, _ := net.SplitHostPort(address)
		return dial(ctx, node)
	}}
	p.proxy = &httputil.ReverseProxy{
		// The node sees the client's own Host, and so applies its own rules to that.
		Rewrite:   func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", r.In.URL.Host },
		Transport: transport, ModifyResponse: p.watch, ErrorLog: log.New(io.Discard, "", 0),
	}
	server := &http.Server{Handler: p, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() {
		_ = server.Close()
		p.DropSubscriptions()
		transport.CloseIdleConnections()
	})
	go func() { _ = server.Serve(listener) }()
	return p
}

// Behaviour returns the one in force.
func (p *Provider) Behaviour() Behaviour {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.behaviour
}

// Behave replaces it.
func (p *Provider) Behave(b Behaviour) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.behaviour = b
}

// DropSubscriptions closes every WebSocket without a word, and counts them.
func (p *Provider) DropSubscriptions() int {
	p.mu.Lock()
	open := p.sockets
	p.sockets = map[*socket]bool{}
	p.mu.Unlock()
	for s := range open {
		_ = s.Close()
	}
	return len(open)
}

var (
	errLimited = errors.New("rate limit exceeded")
	errNoNode  = errors.New("no node is available")
)

func (p *Provider) choose() (string, error) {
	nodes := p.running()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.owed += p.behaviour.Limit; p.owed >= 1 {
		p.owed--
		return "", errLimited
	}
	if only := p.behaviour.Nodes; len(only) > 0 {
		nodes = slices.DeleteFunc(nodes, func(node string) bool { return !slices.Contains(only, node) })
	}
	if len(nodes) == 0 {
		return "", errNoNode
	}
	p.turn++
	return nodes[(p.turn-1)%len(nodes)], nil
}

func (p *Provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	clock.Sleep(r.Context(), p.Behaviour().Delay)
	switch node, err := p.choose(); {
	case errors.Is(err, errLimited):
		w.Header().Set("Retry-After", "1")
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusTooManyRequests)
		fmt.Fprintf(w, `{"jsonrpc":"2.0","id":null,"error":{"code":%d,"message":%q}}`, jsonrpc.CodeLimitExceeded, err)
	case err != nil:
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	default:
		r = r.Clone(r.Context())
		r.URL.Host = node
		p.proxy.ServeHTTP(w, r)
	}
}

// watch takes hold of the node's end of each WebSocket.
func (p *Provider) watch(response *http.Response) error {
	if conn, ok := response.Body.(io.ReadWriteCloser); ok && response.StatusCode == http.StatusSwitchingProtocols {
		s := &socket{conn, p}
		response.Body = s
		p.mu.Lock()
		defer p.mu.Unlock()
		p.sockets[s] = true
	}
	return nil
}

type socket struct {
	io.ReadWriteCloser
	provider *Provider
}

func (s *socket) Read(into []byte) (int, error) {
	n, err := s.ReadWriteCloser.Read(into)
	if n > 0 {
		time.Sleep(s.provider.Behaviour().Delay)
	}
	return n, err
}

func (s *socket) Close() error {
	s.provider.mu.Lock()
	delete(s.provider.sockets, s)
	s.provider.mu.Unlock()
	return s.ReadWriteCloser.Close()
}
