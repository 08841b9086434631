package docker

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

func (s *testbed) addressOf(name string) (netip.Addr, error) {
	return withNode(s, name, func(n *node) (netip.Addr, error) { return n.address, nil })
}

func (s *testbed) SetRules(ctx context.Context, name string, rules []hosting.Rule) error {
	orders := make([]sidecar.Rule, len(rules))
	for i, r := range rules {
		from, err := s.addressOf(r.From)
		if err != nil {
			return err
		}
		orders[i] = sidecar.Rule{From: from, Ports: r.Ports, Drop: r.Drop, Delay: r.Delay, Jitter: r.Jitter, Bandwidth: r.Bandwidth, Reset: r.Reset, Standing: r.Standing}
	}
	return s.onNode(name, func(n *node) error { return n.side.SetRules(ctx, orders) })
}

func (s *testbed) Touched(ctx context.Context, name string) (uint64, error) {
	return withNode(s, name, func(n *node) (uint64, error) { return n.side.Touched(ctx) })
}

func (s *testbed) Connections(ctx context.Context, name string) ([]hosting.Connection, error) {
	all, err := withNode(s, name, func(n *node) ([]sidecar.Connection, error) { return n.side.Connections(ctx) })
	s.mu.Lock()
	defer s.mu.Unlock()
	var open []hosting.Connection
	for peer, n := range s.nodes {
		for _, c := range all {
			if c.Peer.Addr() == n.address && peer != name {
				open = append(open, hosting.Connection{Peer: peer, LocalPort: c.LocalPort, PeerPort: int(c.Peer.Port())})
			}
		}
	}
	return open, err
}

func (s *testbed) TestLinks(ctx context.Context, tests []hosting.LinkTest, wait time.Duration) ([]hosting.Sample, error) {
	linkCheck, echo := s.linkChecks.Add(1), len(s.engineRuns) > 1
	samples := make([]hosting.Sample, len(tests))
	err := s.byNode(tests, sender, func(n *node, mine []int) error {
		burst := sidecar.Burst{Check: linkCheck, Echo: echo}
		for _, i := range mine {
			to, err := s.addressOf(tests[i].To)
			if err != nil {
				return err
			}
			burst.Targets = append(burst.Targets, sidecar.Target{To: to, Packets: tests[i].Packets, Size: tests[i].Size, Connect: tests[i].Connect})
		}
		connected, err := n.side.Send(ctx, burst)
		for at, opened := range connected {
			samples[mine[at]].Connected = opened
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	deadline := time.Now().Add(wait)
	counter, peer := receiver, sender
	if echo {
		counter, peer = sender, receiver
	}
	return samples, s.byNode(tests, counter, func(n *node, mine []int) error {
		for pause := 2 * time.Millisecond; ; pause *= 2 {
			arrivals, err := n.side.Arrivals(ctx, linkCheck)
			if err != nil {
				return err
			}
			complete := true
			for _, i := range mine {
				from, _ := s.addressOf(peer(tests[i])) // both ends were looked up for the sending
				transits := slices.Sorted(slices.Values(arrivals[from]))
				samples[i].Received = len(transits)
				if len(transits) > 0 {
					samples[i].Transit = transits[len(transits)/2]
				}
				complete = complete && len(transits) >= tests[i].Packets
			}
			if complete || time.Now().After(deadline) {
				return nil
			}
			clock.Sleep(ctx, min(pause, time.Until(deadline)))
		}
	})
}

func sender(test hosting.LinkTest) string { return test.From }

func receiver(test hosting.LinkTest) string { return test.To }

// byNode calls do, for all nodes at once, with the indexes of the tests that have the node at one end.
func (s *testbed) byNode(tests []hosting.LinkTest, end func(hosting.LinkTest) string, do func(n *node, mine []int) error) error {
	indexes := map[string][]int{}
	for i, p := range tests {
		indexes[end(p)] = append(indexes[end(p)], i)
	}
	var group errgroup.Group
	for name, mine := range indexes {
		group.Go(func() error { return s.onNode(name, func(n *node) error { return do(n, mine) }) })
	}
	return group.Wait()
}
