package jsonrpc

import (
	"context"
	"net"
	"net/http"

	"github.com/btjepsen/btjepsen/cluster"
)

// ToNode returns a client whose every request goes to a port on a node's loopback.
func ToNode(host cluster.Host, node string, port int) *http.Client {
	return &http.Client{Transport: Transport(func(ctx context.Context) (net.Conn, error) {
		return host.Dial(ctx, node, port)
	})}
}
