package observe

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/adapters/bitcoin"
	"github.com/btjepsen/btjepsen/adapters/cometbft"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// sideBySide is how many requests may be under way at one endpoint.
const sideBySide = 8

// Node is an endpoint under the name that the history knows it by. No error of
// its methods holds any part of the URL.
type Node struct {
	Name   string
	source source
	pacer  *pacer
	// noRanges says that asking by height has not worked here, and pruned that the
	// node lacked an ancestor of its own head.
	noRanges, pruned atomic.Bool
}

var named = regexp.MustCompile(`^([A-Za-z0-9._-]+)=(.*)$`)

// Connect makes a Node for each endpoint, written URL or NAME=URL, without
// contacting it. Each gets at most so many requests a second.
func Connect(kind, head string, requests float64, endpoints []string) ([]*Node, error) {
	if err := suggest.OneOf("client", kind, []string{"evm", "bitcoin", "cometbft"}); err != nil {
		return nil, err
	}
	if err := suggest.OneOf("head", head, []string{"latest", "safe", "finalized"}); err != nil {
		return nil, err
	}
	if head != "latest" && kind != "evm" {
		return nil, fmt.Errorf("only the evm client can read the %s block", head)
	}
	if !(requests >= 0.1 && requests <= 10_000) {
		return nil, fmt.Errorf("%v requests a second: want 0.1 to 10000", requests)
	}
	if len(endpoints) == 0 {
		return nil, errors.New("name at least one endpoint")
	}
	var nodes []*Node
	for i, address := range endpoints {
		name := fmt.Sprint("n", i+1)
		if parts := named.FindStringSubmatch(address); parts != nil {
			name, address = parts[1], parts[2]
		}
		if u, err := url.Parse(address); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
			return nil, fmt.Errorf("endpoint %d is not an http or https URL (it is not shown, as it may hold a key)", i+1)
		}
		if slices.ContainsFunc(nodes, func(n *Node) bool { return n.Name == name }) {
			return nil, fmt.Errorf("two endpoints are named %q", name)
		}
		nodes = append(nodes, &Node{Name: name, source: newSource(kind, head, address), pacer: newPacer(requests)})
	}
	return nodes, nil
}

func newSource(kind, head, address string) source {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: sideBySide}
	// A redirect would take the path and the query to a host that the user did not name.
	web := &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	rpc := jsonrpc.Client{URL: address, HTTP: web}
	switch kind {
	case "bitcoin":
		return bitcoinSource{bitcoin.New(bitcoin.Config{URL: address, HTTP: web, HeadersOnly: true})}
	case "cometbft":
		return cometSource{cometbft.New(cometbft.Config{URL: address, HTTP: web}), rpc}
	}
	return evmSource{rpc, head}
}

func (n *Node) head(ctx context.Context) (id string, h *header, err error) {
	err = n.pacer.do(ctx, func(ctx context.Context) (err error) {
		id, h, err = n.source.head(ctx)
		return err
	})
	return id, h, reword("read the head", err)
}

func (n *Node) block(ctx context.Context, id string) (h header, err error) {
	err = n.pacer.do(ctx, func(ctx context.Context) (err error) {
		h, err = n.source.block(ctx, id)
		return err
	})
	if answeredNo(err) {
		err = errors.Join(errMissing, err)
	}
	h.id = id
	return h, reword("fetch a block", err)
}

// between returns what the node gives of these heights, in one round of requests
// from the top down. It is a short cut, so a failure only means fewer blocks.
func (n *Node) between(ctx context.Context, low, high int64) []header {
	r, ok := n.source.(ranger)
	if !ok || n.noRanges.Load() {
		return nil
	}
	var (
		mu       sync.Mutex
		found    []header
		requests errgroup.Group
	)
	low = max(low, 1, high-sideBySide*r.width()+1)
	for top := high; top >= low; top -= r.width() {
		requests.Go(func() error {
			return n.pacer.do(ctx, func(ctx context.Context) error {
				part, err := r.between(ctx, max(low, top-r.width()+1), top)
				if err != nil {
					return err
				}
				if slices.ContainsFunc(part, func(h header) bool { return h.height > top }) {
					n.noRanges.Store(true)
				}
				mu.Lock()
				defer mu.Unlock()
				found = append(found, part...)
				return nil
			})
		})
	}
	if err := requests.Wait(); hopeless(err) {
		n.noRanges.Store(true)
	}
	return found
}
