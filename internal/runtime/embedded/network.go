package embedded

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

const (
	// latency is the transit time of a link without a fault.
	latency = 500 * time.Microsecond
	// retransmit is how long a lost packet waits to be sent again.
	retransmit = 50 * time.Millisecond
	// linkCheckPort marks test packets, which every rule applies to and none counts.
	linkCheckPort = 0
)

// A path is one direction of a connection; port is that of its listening end.
type path struct {
	from, to string
	port     int
}

func (p path) back() path { return path{p.to, p.from, p.port} }

func (p path) meets(rule hosting.Rule) bool {
	return rule.From == p.from && (p.port == linkCheckPort || len(rule.Ports) == 0 || slices.Contains(rule.Ports, p.port))
}

// A fate is what the rules do to one packet.
type fate struct {
	lost, reset bool
	// queued is the part of transit that it waits for its turn at a bandwidth.
	transit, queued time.Duration
	bandwidth       int64
}

type queueKey struct {
	from, to  string
	bandwidth int64
	test      bool
}

type network struct {
	// lastPort numbers the dialling ends of connections.
	lastPort atomic.Int64

	mu      sync.Mutex
	random  *rand.Rand
	rules   map[string][]hosting.Rule
	touched map[string]uint64
	queues  hosting.Queues[queueKey]
	// changed is closed, and replaced, when any rules are.
	changed chan struct{}
}

func newNetwork(seed int64) *network {
	return &network{
		random: rand.New(rand.NewPCG(uint64(seed), 0)),
		rules:  map[string][]hosting.Rule{}, touched: map[string]uint64{}, queues: hosting.Queues[queueKey]{}, changed: make(chan struct{}),
	}
}

// transmit decides the fate of a packet. The nodes' packets and test packets all go through it.
func (n *network) transmit(p path, size int) fate {
	n.mu.Lock()
	defer n.mu.Unlock()
	f, standing := fate{transit: latency}, time.Duration(0)
	for _, rule := range n.rules[p.to] {
		if !p.meets(rule) {
			continue
		}
		if rule.Standing {
			standing += rule.Delay
			continue
		}
		f.lost = f.lost || n.random.Float64() < rule.Drop
		f.reset = f.reset || rule.Reset
		f.transit += max(0, rule.Delay+time.Duration((2*n.random.Float64()-1)*float64(rule.Jitter)))
		f.bandwidth = hosting.Narrower(f.bandwidth, rule.Bandwidth)
	}
	if f.bandwidth > 0 && !f.lost {
		f.queued = n.queues.Add(queueKey{p.from, p.to, f.bandwidth, p.port == linkCheckPort}, size, f.bandwidth)
		f.transit += f.queued
	}
	if p.port != linkCheckPort && f != (fate{transit: latency}) {
		n.touched[p.to]++
	}
	f.transit += standing
	return f
}

// left is how long a packet still travels. No packet is held for longer than the rules
// now say, so a heal releases it. Ask again when changed is closed.
func (n *network) left(p path, sent time.Time, f fate) (left time.Duration, changed <-chan struct{}) {
	n.mu.Lock()
	defer n.mu.Unlock()
	longest, bandwidth := latency, int64(0)
	for _, rule := range n.rules[p.to] {
		if p.meets(rule) {
			longest += rule.Delay + rule.Jitter
			bandwidth = hosting.Narrower(bandwidth, rule.Bandwidth)
		}
	}
	if bandwidth > 0 && bandwidth <= f.bandwidth {
		longest += f.queued
	}
	return min(f.transit, longest) - time.Since(sent), n.changed
}

// travel waits for a packet that was just sent, and reports whether it arrived before ctx ended.
func (n *network) travel(ctx context.Context, p path, f fate) bool {
	for sent := time.Now(); ctx.Err() == nil; {
		left, changed := n.left(p, sent, f)
		if left <= 0 {
			return true
		}
		select {
		case <-time.After(left):
		case <-changed:
		case <-ctx.Done():
		}
	}
	return false
}

// open shakes hands over a path and returns the two ends of the connection.
func (n *network) open(ctx context.Context, p path) (near, far *conn, err error) {
	for _, leg := range []path{p, p.back()} {
		f := n.transmit(leg, 0)
		for ; f.lost; f = n.transmit(leg, 0) {
			if !clock.Sleep(ctx, retransmit) {
				return nil, nil, ctx.Err()
			}
		}
		if f.reset {
			return nil, nil, errRefused
		}
		if !n.travel(ctx, leg, f) {
			return nil, nil, ctx.Err()
		}
	}
	out, in := newStream(n, p), newStream(n, p.back())
	port := int(n.lastPort.Add(1))
	near = &conn{in, out, hosting.Connection{Peer: p.to, LocalPort: port, PeerPort: p.port}}
	far = &conn{out, in, hosting.Connection{Peer: p.from, LocalPort: p.port, PeerPort: port}}
	return near, far, nil
}

func (s *testbed) SetRules(_ context.Context, node string, rules []hosting.Rule) error {
	return s.on(node, func(*machine) error {
		s.network.mu.Lock()
		defer s.network.mu.Unlock()
		maps.DeleteFunc(s.queues, func(key queueKey, _ time.Time) bool {
			return key.to == node && !slices.ContainsFunc(rules, func(r hosting.Rule) bool { return r.From == key.from && r.Bandwidth == key.bandwidth })
		})
		close(s.changed)
		s.rules[node], s.changed = slices.Clone(rules), make(chan struct{})
		return nil
	})
}

func (s *testbed) Touched(_ context.Context, node string) (touched uint64, err error) {
	err = s.on(node, func(*machine) error {
		s.network.mu.Lock()
		defer s.network.mu.Unlock()
		touched = s.touched[node]
		return nil
	})
	return touched, err
}

func (s *testbed) Connections(_ context.Context, node string) (open []hosting.Connection, err error) {
	err = s.on(node, func(m *machine) error {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.process == nil {
			return nil
		}
		for s := range m.process.sockets {
			if c, ok := s.conn.(*conn); ok && c.in.intact() {
				open = append(open, c.end)
			}
		}
		return nil
	})
	return open, err
}

func (s *testbed) TestLinks(ctx context.Context, tests []hosting.LinkTest, wait time.Duration) ([]hosting.Sample, error) {
	for _, test := range tests {
		for _, node := range []string{test.From, test.To} {
			if err := s.on(node, func(*machine) error { return nil }); err != nil {
				return nil, err
			}
		}
	}
	limited, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	samples := make([]hosting.Sample, len(tests))
	var tasks sync.WaitGroup
	for i, test := range tests {
		p, sample := path{test.From, test.To, linkCheckPort}, &samples[i]
		tasks.Go(func() { sample.Received, sample.Transit = s.measure(limited, p, test) })
		if test.Connect {
			tasks.Go(func() {
				_, _, err := s.open(limited, p)
				sample.Connected = err == nil
			})
		}
	}
	tasks.Wait()
	return samples, ctx.Err()
}

// measure sends datagrams at once, and times those that arrive before ctx ends.
func (n *network) measure(ctx context.Context, p path, test hosting.LinkTest) (received int, median time.Duration) {
	sent := time.Now()
	var due, took []time.Duration
	for range test.Packets {
		if f := n.transmit(p, test.Size); !f.lost {
			due = append(due, f.transit)
		}
	}
	slices.Sort(due)
	for _, transit := range due {
		if left := transit - time.Since(sent); left > 0 && !clock.Sleep(ctx, left) {
			break
		}
		took = append(took, time.Since(sent))
	}
	if len(took) == 0 {
		return 0, 0
	}
	return len(took), took[len(took)/2]
}
