package observe

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"syscall"

	"github.com/btjepsen/btjepsen/adapters/bitcoin"
	"github.com/btjepsen/btjepsen/adapters/cometbft"
	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// Node is an endpoint under the name that the history knows it by.
type Node struct {
	Name   string
	Client cluster.Client
}

var named = regexp.MustCompile(`^([A-Za-z0-9._-]+)=(.*)$`)

// Connect makes a client for each endpoint, written URL or NAME=URL, without
// contacting it. No error, of its own or of those clients, holds any part of a URL.
func Connect(kind, head string, endpoints []string) ([]Node, error) {
	if err := suggest.OneOf("client", kind, []string{"evm", "bitcoin", "cometbft"}); err != nil {
		return nil, err
	}
	if err := suggest.OneOf("head", head, []string{"latest", "safe", "finalized"}); err != nil {
		return nil, err
	}
	if head != "latest" && kind != "evm" {
		return nil, fmt.Errorf("only the evm client can read the %s block", head)
	}
	if len(endpoints) == 0 {
		return nil, errors.New("name at least one endpoint")
	}
	var nodes []Node
	for i, address := range endpoints {
		name := fmt.Sprint("n", i+1)
		if parts := named.FindStringSubmatch(address); parts != nil {
			name, address = parts[1], parts[2]
		}
		if u, err := url.Parse(address); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
			return nil, fmt.Errorf("endpoint %d is not an http or https URL (it is not shown, as it may hold a key)", i+1)
		}
		if slices.ContainsFunc(nodes, func(n Node) bool { return n.Name == name }) {
			return nil, fmt.Errorf("two endpoints are named %q", name)
		}
		nodes = append(nodes, Node{name, discreet{newClient(kind, head, address)}})
	}
	return nodes, nil
}

func newClient(kind, head, address string) cluster.Client {
	// A redirect would take the path and the query to a host that the user did not name.
	web := &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	switch kind {
	case "bitcoin":
		return bitcoin.New(bitcoin.Config{URL: address, HTTP: web})
	case "cometbft":
		return cometbft.New(cometbft.Config{URL: address, HTTP: web})
	}
	return evm.New(evm.Config{URL: address, HTTP: web, Head: head})
}

// discreet rewords a client's errors. Servers and proxies echo URLs in forms that
// no filter can foresee, so none of their words get through.
type discreet struct{ cluster.Client }

func (d discreet) Head(ctx context.Context) (string, error) {
	id, err := d.Client.Head(ctx)
	return id, reword("read the head", err)
}

func (d discreet) Block(ctx context.Context, id string) (cluster.Block, error) {
	b, err := d.Client.Block(ctx, id)
	return b, reword("fetch a block", err)
}

var httpStatus = regexp.MustCompile(`HTTP status \d{3}$`)

func reword(doing string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", doing, cause(err))
}

func cause(err error) error {
	if answer, ok := errors.AsType[*jsonrpc.Error](err); ok {
		return fmt.Errorf("the node answered with JSON-RPC error %d", answer.Code)
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	for _, safe := range []error{context.DeadlineExceeded, context.Canceled, http.ErrSchemeMismatch} {
		if errors.Is(err, safe) {
			return safe
		}
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New("the host name does not resolve")
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return errors.New("the server's TLS certificate is not trusted")
	}
	if status := httpStatus.FindString(err.Error()); status != "" {
		return errors.New(status)
	}
	return errors.New("no usable answer: the node lacks the block, closed the connection, or speaks another RPC")
}
