package sidecar

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/rpc"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/btjepsen/btjepsen/history"
)

// Client gives orders to one sidecar.
type Client struct {
	session *yamux.Session
	orders  *rpc.Client
}

// NewClient takes over a connection to a sidecar's standard input and output.
func NewClient(conn io.ReadWriteCloser) (*Client, error) {
	session, err := yamux.Client(newBatched(conn), yamuxConfig())
	if err != nil {
		return nil, err
	}
	stream, err := session.Open()
	if err != nil {
		return nil, errors.Join(err, session.Close())
	}
	return &Client{session: session, orders: rpc.NewClient(stream)}, nil
}

// Close ends the sidecar, and with it the node.
func (c *Client) Close() error { return c.session.Close() }

// Dial connects to a port on the node's loopback.
func (c *Client) Dial(ctx context.Context, port int) (net.Conn, error) {
	stream, err := c.session.Open()
	if err != nil {
		return nil, fmt.Errorf("the tunnel is closed: %w", err)
	}
	stop := context.AfterFunc(ctx, func() { _ = stream.SetDeadline(time.Now()) })
	var connected [1]byte
	if _, err = stream.Write(binary.BigEndian.AppendUint16(nil, uint16(port))); err == nil {
		_, err = io.ReadFull(stream, connected[:])
	}
	switch {
	case !stop():
		err = ctx.Err()
	case errors.Is(err, io.EOF):
		err = fmt.Errorf("nothing listens on port %d", port)
	case err == nil:
		return tunnel{stream}, nil
	}
	_ = stream.Close()
	return nil, err
}

// tunnel makes Close end a blocked Read, as it does on a socket. A yamux stream
// only closes its own direction, and a paused node never closes the other.
type tunnel struct{ net.Conn }

func (t tunnel) Close() error {
	_ = t.SetDeadline(time.Now())
	return t.Conn.Close()
}

func order[Reply, Args any](ctx context.Context, c *Client, method string, args Args) (Reply, error) {
	var reply, none Reply
	select {
	case call := <-c.orders.Go("Sidecar."+method, args, &reply, nil).Done:
		if call.Error != nil {
			return none, fmt.Errorf("sidecar: %w", call.Error)
		}
		return reply, nil
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// Ping returns once the sidecar takes orders.
func (c *Client) Ping(ctx context.Context) error {
	_, err := c.Arrivals(ctx, 0)
	return err
}

// Features asks what the kernel offers.
func (c *Client) Features(ctx context.Context) (Features, error) {
	return order[Features](ctx, c, "Features", true)
}

// TryRule applies a rule of one effect to test packets on the loopback, and says why that failed,
// or nothing. Call it only on a sidecar without a node, and not twice at a time.
func (c *Client) TryRule(ctx context.Context, r Rule) (lack string, err error) {
	return order[string](ctx, c, "TryRule", r)
}

// SetRules replaces the rules in one step.
func (c *Client) SetRules(ctx context.Context, rules []Rule) error {
	_, err := order[bool](ctx, c, "SetRules", rules)
	return err
}

// Touched counts the node's packets that rules have acted on.
func (c *Client) Touched(ctx context.Context) (uint64, error) {
	return order[uint64](ctx, c, "Touched", true)
}

// Send sends test packets, and says which of the connections asked for opened.
func (c *Client) Send(ctx context.Context, b Burst) ([]bool, error) {
	return order[[]bool](ctx, c, "Send", b)
}

// Arrivals lists the packets of a link check that have arrived so far.
func (c *Client) Arrivals(ctx context.Context, linkCheck uint64) (Arrivals, error) {
	return order[Arrivals](ctx, c, "Arrivals", linkCheck)
}

// Identify returns the hardware address that goes with the node's own.
func (c *Client) Identify(ctx context.Context, own netip.Addr) (Neighbour, error) {
	return order[Neighbour](ctx, c, "Identify", own)
}

// Pin enters the neighbours of the first for good. Such entries do not count against
// the limit of the kernel's table, which all containers of a machine share.
func (c *Client) Pin(ctx context.Context, all []Neighbour) error {
	_, err := order[bool](ctx, c, "Pin", all)
	return err
}

// Freeze returns once it has seen the effect.
func (c *Client) Freeze(ctx context.Context, f Freeze) error {
	_, err := order[bool](ctx, c, "Freeze", f)
	return err
}

// Terminate returns once the programs behind a wrapper have ended.
func (c *Client) Terminate(ctx context.Context, t Terminate) (Termination, error) {
	return order[Termination](ctx, c, "Terminate", t)
}

// Publish returns a port on the node's address that leads to one on its loopback.
func (c *Client) Publish(ctx context.Context, port int) (int, error) {
	return order[int](ctx, c, "Publish", port)
}

// Connections lists the node's established TCP connections.
func (c *Client) Connections(ctx context.Context) ([]Connection, error) {
	return order[[]Connection](ctx, c, "Connections", true)
}

// CPUWait is the total time for which some task on the engine's machine has waited for a core.
func (c *Client) CPUWait(ctx context.Context) (time.Duration, error) {
	return order[time.Duration](ctx, c, "CPUWait", true)
}

// Programs describes the files that the node's processes run.
func (c *Client) Programs(ctx context.Context) ([]string, error) {
	return order[[]string](ctx, c, "Programs", false)
}

// Usage leaves out the processes that do not run.
func (c *Client) Usage(ctx context.Context, m Measure) ([]history.Use, error) {
	return order[[]history.Use](ctx, c, "Usage", m)
}
