// Package embedded hosts reference nodes as goroutines, on a network and disks
// in memory. It opens no socket, so it also runs under testing/synctest.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/stopwatch"
	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

var subnet = netip.MustParsePrefix("10.0.0.0/16")

// New returns the embedded runtime. It knows nothing of this machine's load,
// which means nothing on a virtual clock.
func New() hosting.Runtime { return runtime{} }

// WithGauge returns the embedded runtime, which reports the load that gauge measures.
func WithGauge(gauge stopwatch.Gauge) hosting.Runtime { return runtime{gauge: gauge} }

// Virtual returns the embedded runtime for a caller on a virtual clock, and says so in its notes.
func Virtual() hosting.Runtime { return runtime{virtual: true} }

type runtime struct {
	gauge   stopwatch.Gauge
	virtual bool
}

func (r runtime) CPUWait(ctx context.Context) (time.Duration, error) {
	if r.gauge == nil {
		return 0, errors.ErrUnsupported
	}
	return r.gauge(ctx)
}

func (runtime) Name() string { return "embedded" }

func (r runtime) Open(_ context.Context, req hosting.Request) (hosting.Testbed, error) {
	if !req.Source.Self || !slices.Equal(req.Source.Programs, []string{refnode.Program}) {
		return nil, errors.New("the embedded runtime runs only the reference node; this system needs Docker")
	}
	if req.BinDir != "" || req.Image != "" {
		return nil, errors.New("the embedded runtime cannot take programs from a folder or an image; those need Docker")
	}
	return &testbed{runtime: r, network: newNetwork(req.Seed), printed: req.Printed, exits: make(chan hosting.Exit, 64)}, nil
}

type testbed struct {
	runtime
	*network
	exits   chan hosting.Exit
	printed func(node, process, line string)

	mu       sync.Mutex
	machines []*machine
}

func (*testbed) Subnet() netip.Prefix { return subnet }

func (*testbed) Address(i int) netip.Addr {
	host := i + 2
	return netip.AddrFrom4([4]byte{10, 0, byte(host >> 8), byte(host)})
}

func (*testbed) RunJob(context.Context, cluster.Job) (cluster.JobResult, error) {
	return cluster.JobResult{}, errors.New("the embedded runtime runs no set-up jobs")
}

var errNoLimits = errors.New("embedded nodes share one process, so none has limits of its own; that needs Docker")

// Refuses only the limits: every other fault has its counterpart in memory.
func (*testbed) Refuses(_ context.Context, kind string) error {
	if faultspec.Of(kind).Layer == faultspec.Limit {
		return errNoLimits
	}
	return nil
}

func (*testbed) SetLimit(context.Context, string, hosting.Resource, *int64) (int64, error) {
	return 0, errNoLimits
}

func (s *testbed) Notes() []string {
	notes := []string{"The nodes ran inside the harness, on a simulated network and disks in memory."}
	if s.virtual {
		notes = append(notes, "The clock was virtual: it moved on whenever all were waiting, so computing took no time.")
	}
	return notes
}

func (s *testbed) Exits() <-chan hosting.Exit { return s.exits }

func (s *testbed) Launch(_ context.Context, nodes []cluster.Node) error {
	var machines []*machine
	for i, node := range nodes {
		if len(node.Command) == 0 || node.Command[0] != refnode.Program {
			return fmt.Errorf("node %s: the embedded runtime cannot run %q", node.Name, node.Command)
		}
		machines = append(machines, newMachine(s, node, s.Address(i)))
	}
	s.mu.Lock()
	s.machines = machines
	s.mu.Unlock()
	for _, m := range machines {
		if m.Joiner {
			continue
		}
		if err := m.start(); err != nil {
			return err
		}
	}
	return nil
}

func (s *testbed) all() []*machine {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.machines
}

// on applies do to the machine of a node.
func (s *testbed) on(node string, do func(*machine) error) error {
	for _, m := range s.all() {
		if m.Name == node {
			if err := do(m); err != nil {
				return fmt.Errorf("node %s: %w", node, err)
			}
			return nil
		}
	}
	return fmt.Errorf("no node is named %q", node)
}

func (s *testbed) Dial(ctx context.Context, node string, port int) (net.Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	near, far := net.Pipe()
	if err := s.on(node, func(m *machine) error { return m.connect(port, far) }); err != nil {
		return nil, err
	}
	return near, nil
}

func (s *testbed) Kill(ctx context.Context, node string) error {
	return s.on(node, func(m *machine) error { return m.end(ctx, (*process).kill) })
}

func (s *testbed) Stop(ctx context.Context, node string) error {
	return s.on(node, func(m *machine) error { return m.end(ctx, (*process).terminate) })
}

func (s *testbed) Start(_ context.Context, node string) error { return s.on(node, (*machine).start) }

func (s *testbed) Wipe(_ context.Context, node string) error { return s.on(node, (*machine).wipe) }

func (s *testbed) Pause(_ context.Context, node string) error {
	return s.on(node, func(m *machine) error { return m.setPaused(true) })
}

func (s *testbed) Resume(_ context.Context, node string) error {
	return s.on(node, func(m *machine) error { return m.setPaused(false) })
}

func (s *testbed) Log(_ context.Context, node string, w io.Writer) error {
	return s.on(node, func(m *machine) error {
		_, err := w.Write(m.printed())
		return err
	})
}

// Usage implements hosting.Meter.
func (s *testbed) Usage(_ context.Context, node string, disk bool) (use []history.Use, err error) {
	err = s.on(node, func(m *machine) error { use = m.usage(disk); return nil })
	return use, err
}

func (s *testbed) Close(ctx context.Context) error {
	var errs []error
	for _, m := range s.all() {
		if err := m.end(ctx, (*process).kill); !errors.Is(err, hosting.ErrEnded) {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}
