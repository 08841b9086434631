// Package nodehttp speaks HTTP to one port on a node's loopback.
package nodehttp

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// MaxBody bounds what is read of an answer.
const MaxBody = 64 << 20

// StatusError is an answer outside the 200s.
type StatusError struct {
	Code int
	Body string
}

// Error has the whole body, since a secret that was cut could not be redacted.
func (e *StatusError) Error() string { return fmt.Sprintf("status %d: %s", e.Code, e.Body) }

// Client reaches one port of one node, whatever host a URL names. An error that
// wraps jsonrpc.ErrNotSent means that the node received nothing.
type Client struct {
	HTTP *http.Client
	// URL is the root of the node's paths, without the last slash.
	URL string
	// Header is sent with every Get and Post.
	Header http.Header
}

// New returns a client that connects when it is first used.
func New(host cluster.Host, node string, port int) *Client {
	dial := func(ctx context.Context) (net.Conn, error) { return host.Dial(ctx, node, port) }
	return &Client{
		HTTP:   &http.Client{Transport: jsonrpc.Transport(dial)},
		URL:    fmt.Sprintf("http://127.0.0.1:%d", port),
		Header: http.Header{},
	}
}

// Get returns the body of a successful answer.
func (c *Client) Get(ctx context.Context, path string) ([]byte, error) {
	return c.do(ctx, http.MethodGet, path, "", nil)
}

// Post is like Get. The node receives the request at most once.
func (c *Client) Post(ctx context.Context, path, contentType string, body []byte) ([]byte, error) {
	return c.do(ctx, http.MethodPost, path, contentType, body)
}

func (c *Client) do(ctx context.Context, method, path, contentType string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.URL+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = c.Header.Clone()
	if contentType != "" {
		request.Header.Set("Content-Type", contentType)
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, MaxBody))
	if err == nil && response.StatusCode/100 != 2 {
		return nil, &StatusError{response.StatusCode, string(bytes.TrimSpace(answer))}
	}
	return answer, err
}

// Close drops the idle connections.
func (c *Client) Close() error {
	c.HTTP.CloseIdleConnections()
	return nil
}
