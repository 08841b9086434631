package jsonrpc

import (
	"context"
	"net"
	"net/http"
)

// A Dialer connects to a port on a node's loopback, as a cluster.Host does.
type Dialer interface {
	Dial(ctx context.Context, node string, port int) (net.Conn, error)
}

// ToNode returns a client whose every request goes to a port on a node's loopback.
func ToNode(host Dialer, node string, port int) *http.Client {
	return &http.Client{Transport: Transport(func(ctx context.Context) (net.Conn, error) {
		return host.Dial(ctx, node, port)
	})}
}
