package execclient

import (
	"context"
	"net"
	"sync"
	"sync/atomic"

	tcp "github.com/btjepsen/btjepsen/internal/base/relay"
)

// relay is a port on this machine's loopback that leads to a node.
type relay struct {
	listener net.Listener
	dial     func(context.Context) (net.Conn, error)
	// used counts the program's connections and writes.
	used counter

	mu sync.Mutex
	// open ends, and takes all connections with it, when cut is called.
	open    context.Context
	cut     context.CancelFunc
	unwatch func() bool
}

type counter struct{ atomic.Int64 }

func (c *counter) Write(p []byte) (int, error) {
	c.Add(1)
	return len(p), nil
}

func listen(dial func(context.Context) (net.Conn, error)) (*relay, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &relay{listener: listener, dial: dial}
	r.serve(context.Background())
	go r.accept()
	return r, nil
}

func (r *relay) address() string { return r.listener.Addr().String() }

// serve lets connections through until ctx ends. From then on, up to the next
// call, it closes them all, old and new.
func (r *relay) serve(ctx context.Context) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.unwatch == nil || !r.unwatch() {
		r.open, r.cut = context.WithCancel(context.Background())
	}
	r.unwatch = context.AfterFunc(ctx, r.cut)
}

func (r *relay) accept() {
	for {
		conn, err := r.listener.Accept()
		if err != nil {
			return
		}
		r.used.Add(1)
		r.mu.Lock()
		go tcp.Carry(r.open, conn, r.dial, &r.used)
		r.mu.Unlock()
	}
}

func (r *relay) close() {
	r.listener.Close()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cut()
}
