// Package sidecar is the process that owns a node's network and PID namespaces,
// and the harness's end of the connection to it. The two speak yamux over the
// container's standard input and output: one stream for orders, and one for each
// connection to the node's loopback.
package sidecar

import (
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// Program is the name under which the harness's binary runs as a sidecar.
const Program = "btjepsen-sidecar"

// linkCheckPort lies above the ephemeral range, so that no node uses it by chance.
const linkCheckPort = 65001

// echoPort carries the answers to test packets, which no rule touches.
const echoPort = linkCheckPort - 1

// firstPublicPort is where the ports begin that lead to a node's loopback.
const firstPublicPort = linkCheckPort + 1

// Rule is one effect on the traffic that arrives from an address.
type Rule struct {
	From          netip.Addr
	Ports         []int
	Drop          float64
	Delay, Jitter time.Duration
	Bandwidth     int64
	Reset         bool
	// Standing rules are not counted.
	Standing bool
}

// Features is what the kernel offers besides faults.
type Features struct {
	// FastRetransmit says that TCP's back-off can be capped.
	FastRetransmit bool
}

// Lacks says why the trial of a hook failed. Empty means that it did not.
type Lacks struct{ Disk, Clock string }

// Burst asks a sidecar to send the test packets of one link check.
type Burst struct {
	Check   uint64
	Targets []Target
	// Echo has each packet that arrives sent back, and counted by its sender. Two machines share no clock.
	Echo bool
}

// Target is one destination of a Burst.
type Target struct {
	To            netip.Addr
	Packets, Size int
	Connect       bool
}

// Connection is an established TCP connection in the node's namespace.
type Connection struct {
	LocalPort int
	Peer      netip.AddrPort
}

// Neighbour is the hardware address of a node.
type Neighbour struct {
	Address  netip.Addr
	Hardware net.HardwareAddr
}

// Freeze stops or continues the processes of a container, or without one those of the whole node.
type Freeze struct {
	Container string
	Frozen    bool
}

// Terminate asks for a shutdown of what runs behind a wrapper, in a container or on the whole node.
type Terminate struct {
	Container string
	Grace     time.Duration
}

// Termination is the outcome of a Terminate.
type Termination struct {
	// Wrapped says that there was a wrapper, and that what it started has ended.
	// Otherwise nothing was done.
	Wrapped bool
	// Handled says that some program had a handler for the signal.
	Handled bool
}

// Limit is the Most of a resource that each process may use. Zero stands for what it uses now.
type Limit struct {
	Resource hosting.Resource
	Most     int64
	// Lift gives the processes back the limit that they had.
	Lift bool
}

// Measure asks what a node's processes use, and perhaps how much its files take.
type Measure struct {
	Processes []Measured
	Disk      bool
}

// Measured is all that runs in one container, or without one on the whole node.
type Measured struct{ Name, Container string }

// Arrivals gives, for each sender, the time that each of its packets took.
type Arrivals map[netip.Addr][]time.Duration

func yamuxConfig() *yamux.Config {
	cfg := yamux.DefaultConfig()
	cfg.LogOutput = io.Discard
	// The end of the stream says that the other side is gone; a busy machine must not.
	cfg.EnableKeepAlive = false
	cfg.ConnectionWriteTimeout = time.Minute
	return cfg
}

// batched joins writes that are waiting into one. yamux writes each header and
// body apart, and every write costs several hops through the engine.
type batched struct {
	io.ReadWriteCloser
	wake chan struct{}
	stop func()

	mu      sync.Mutex
	pending []byte
	err     error
}

func newBatched(conn io.ReadWriteCloser) *batched {
	done := make(chan struct{})
	b := &batched{ReadWriteCloser: conn, wake: make(chan struct{}, 1), stop: sync.OnceFunc(func() { close(done) })}
	go func() {
		var sending []byte
		for {
			select {
			case <-done:
				return
			case <-b.wake:
			}
			b.mu.Lock()
			sending, b.pending = b.pending, sending[:0]
			b.mu.Unlock()
			if _, err := conn.Write(sending); err != nil {
				b.mu.Lock()
				b.err = err
				b.mu.Unlock()
				return
			}
		}
	}()
	return b
}

// Write never blocks; yamux's windows bound what can be pending.
func (b *batched) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil {
		return 0, b.err
	}
	if len(b.pending) == 0 {
		select {
		case b.wake <- struct{}{}:
		default:
		}
	}
	b.pending = append(b.pending, p...)
	return len(p), nil
}

func (b *batched) Close() error {
	b.stop()
	return b.ReadWriteCloser.Close()
}
