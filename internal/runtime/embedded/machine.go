package embedded

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

var (
	errUp      = errors.New("it is still running")
	errRefused = errors.New("connection refused")
)

// A machine is what outlives a node's process: its address, disk, clock and log.
type machine struct {
	cluster.Node
	testbed *testbed
	address netip.Addr
	// cache belongs to the process that runs.
	cache refnode.Cache

	// mu also guards the fields of the process. No one waits while holding it.
	mu       sync.Mutex
	disk     disk
	skew     hosting.Skew
	skewedAt time.Time
	log      []byte
	follower lines.Writer
	process  *process
}

func newMachine(b *testbed, node cluster.Node, address netip.Addr) *machine {
	m := &machine{Node: node, testbed: b, address: address}
	m.follower.Each = func(line string) { b.printed(node.Name, "", line) }
	m.disk.format(m.Files)
	return m
}

// print needs the lock.
func (m *machine) print(text []byte) {
	m.log = append(m.log, text...)
	if m.testbed.printed != nil {
		_, _ = m.follower.Write(text)
	}
}

func (m *machine) start() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.process != nil {
		return errUp
	}
	ctx, cancel := context.WithCancel(context.Background())
	p := &process{
		m: m, cancel: cancel, ending: ctx.Done(), ended: make(chan struct{}), killed: make(chan struct{}),
		listeners: map[int]*listener{}, sockets: map[*socket]bool{},
	}
	m.process = p
	m.disk.points.NewLife()
	go func() {
		defer close(p.ended)
		status, cause := run(ctx, p)
		unasked := ctx.Err() == nil
		p.kill()
		m.mu.Lock()
		defer m.mu.Unlock()
		m.process = nil
		if p.status = status; unasked || p.terminated && cause != nil {
			m.print(fmt.Appendf(nil, "%s: %v\n", refnode.Program, cause))
		}
		if unasked {
			select {
			case m.testbed.exits <- hosting.Exit{Node: m.Name, Status: status, At: time.Now()}:
			default: // no one is listening
			}
		}
	}()
	return nil
}

// run gives a node's end the exit status that a real process would have.
func run(ctx context.Context, p *process) (status int, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			p.m.cache = refnode.Cache{} // it may have stopped half-way through a change
			status, err = 2, fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if err := refnode.Run(ctx, p, &p.m.cache, bugs.Plant); err != nil {
		return 1, err
	}
	return 0, nil
}

func (m *machine) end(ctx context.Context, signal func(*process)) error {
	m.mu.Lock()
	p := m.process
	m.mu.Unlock()
	if p == nil {
		return hosting.ErrEnded
	}
	signal(p)
	select {
	case <-p.ended:
		if p.status != 0 && p.terminated {
			return &hosting.UncleanStop{Exit: hosting.Exit{Node: m.Name, Status: p.status}}
		}
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (m *machine) wipe() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.process != nil {
		return errUp
	}
	m.disk.format(m.Files)
	return nil
}

func (m *machine) setPaused(paused bool) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.process != nil {
		m.process.setPaused(paused)
	} else if paused { // one that was on its way out when it was paused has nothing to resume
		return hosting.ErrEnded
	}
	return nil
}

// usage knows nothing of memory and threads, which the nodes share with the harness.
func (m *machine) usage(disk bool) []history.Use {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.process == nil {
		return nil
	}
	use := history.Use{Resources: history.Resources{Files: int64(len(m.process.sockets) + len(m.process.listeners))}}
	for _, data := range m.disk.files {
		if disk {
			use.Disk += int64(len(data))
		}
	}
	return []history.Use{use}
}

func (m *machine) printed() []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.log)
}

// connect queues a new connection on a port. Like a kernel, it does so for a paused process too.
func (m *machine) connect(port int, conn io.ReadWriteCloser) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	p := m.process
	if p == nil || p.dead || p.listeners[port] == nil {
		return errRefused
	}
	select {
	case p.listeners[port].backlog <- p.adopt(conn):
		return nil
	default:
		return errRefused
	}
}
