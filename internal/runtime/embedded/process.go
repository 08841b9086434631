package embedded

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"slices"

	"github.com/btjepsen/btjepsen/internal/refnode"
)

const backlog = 512

var errKilled = errors.New("killed")

// A process is one life of a node, and its refnode.Env. Goroutines cannot be
// killed or frozen from outside, so both faults act on every call to the Env:
// a killed process is refused, and a paused one waits. To all others that is
// the same thing.
type process struct {
	m      *machine
	cancel context.CancelFunc
	ending <-chan struct{} // closed by cancel
	ended  chan struct{}
	killed chan struct{} // closed when dead is set

	// status is set before ended is closed.
	status           int
	dead, terminated bool
	// resumed is nil unless the process is paused.
	resumed   chan struct{}
	listeners map[int]*listener
	sockets   map[*socket]bool
}

// syscall runs do under the machine's lock, once the process may run.
func (p *process) syscall(do func() error) error {
	p.m.mu.Lock()
	defer p.m.mu.Unlock()
	for p.resumed != nil {
		resumed := p.resumed
		p.m.mu.Unlock()
		<-resumed
		p.m.mu.Lock()
	}
	if p.dead {
		return errKilled
	}
	return do()
}

func (p *process) runnable() error { return p.syscall(func() error { return nil }) }

// setPaused needs the machine's lock.
func (p *process) setPaused(paused bool) {
	if paused && p.resumed == nil && !p.dead {
		p.resumed = make(chan struct{})
	} else if !paused && p.resumed != nil {
		close(p.resumed)
		p.resumed = nil
	}
}

func (p *process) kill() {
	p.m.mu.Lock()
	if !p.dead {
		close(p.killed)
	}
	p.dead = true
	p.cancel()
	p.setPaused(false)
	sockets := slices.Collect(maps.Keys(p.sockets))
	p.m.mu.Unlock()
	for _, s := range sockets {
		s.Close()
	}
}

func (p *process) terminate() {
	p.m.mu.Lock()
	defer p.m.mu.Unlock()
	p.terminated = true
	p.cancel()
	p.setPaused(false)
}

func (p *process) Write(text []byte) (int, error) {
	// The logger holds a mutex here, and under synctest a wait behind a mutex
	// stops the clock. So the log does not wait for a pause to end.
	p.m.mu.Lock()
	defer p.m.mu.Unlock()
	if p.dead {
		return 0, errKilled
	}
	p.m.print(text)
	return len(text), nil
}

func (p *process) Listen(port int) (refnode.Listener, error) {
	l := &listener{p, port, make(chan *socket, backlog), make(chan struct{})}
	return l, p.syscall(func() error {
		p.listeners[port] = l
		return nil
	})
}

func (p *process) Dial(ctx context.Context, to netip.AddrPort) (io.ReadWriteCloser, error) {
	if err := p.runnable(); err != nil {
		return nil, err
	}
	machines := p.m.testbed.all()
	i := slices.IndexFunc(machines, func(m *machine) bool { return m.address == to.Addr() })
	if i < 0 {
		return nil, fmt.Errorf("no route to %s", to)
	}
	port := int(to.Port())
	near, far, err := p.m.testbed.open(ctx, path{p.m.Name, machines[i].Name, port})
	if err != nil {
		return nil, err
	}
	if err := machines[i].connect(port, far); err != nil {
		return nil, err
	}
	var s *socket
	if err := p.syscall(func() error { s = p.adopt(near); return nil }); err != nil {
		near.Close()
		return nil, err
	}
	return s, nil
}

type listener struct {
	p       *process
	port    int
	backlog chan *socket
	closed  chan struct{}
}

func (l *listener) Accept() (io.ReadWriteCloser, error) {
	select {
	case s := <-l.backlog:
		return s, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.p.m.mu.Lock()
	defer l.p.m.mu.Unlock()
	if l.p.listeners[l.port] == l {
		delete(l.p.listeners, l.port)
		close(l.closed)
	}
	return nil
}

// A socket is a process's end of a connection.
type socket struct {
	p    *process
	conn io.ReadWriteCloser
}

// adopt needs the machine's lock.
func (p *process) adopt(conn io.ReadWriteCloser) *socket {
	s := &socket{p, conn}
	p.sockets[s] = true
	return s
}

func (s *socket) Read(data []byte) (int, error) {
	n, err := s.conn.Read(data)
	if err := s.p.runnable(); err != nil {
		return 0, err
	}
	return n, err
}

func (s *socket) Write(data []byte) (int, error) {
	if err := s.p.runnable(); err != nil {
		return 0, err
	}
	return s.conn.Write(data)
}

func (s *socket) Close() error {
	s.p.m.mu.Lock()
	delete(s.p.sockets, s)
	s.p.m.mu.Unlock()
	return s.conn.Close()
}
