package docker

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/internal/clock"
	"github.com/btjepsen/btjepsen/internal/sidecar"
	"github.com/btjepsen/btjepsen/internal/testbed"
)

func (b *bed) addressOf(name string) (netip.Addr, error) {
	return withNode(b, name, func(n *node) (netip.Addr, error) { return n.address, nil })
}

func (b *bed) SetRules(ctx context.Context, name string, rules []testbed.Rule) error {
	orders := make([]sidecar.Rule, len(rules))
	for i, r := range rules {
		from, err := b.addressOf(r.From)
		if err != nil {
			return err
		}
		orders[i] = sidecar.Rule{From: from, Ports: r.Ports, Drop: r.Drop, Delay: r.Delay, Jitter: r.Jitter, Reset: r.Reset}
	}
	return b.onNode(name, func(n *node) error { return n.side.SetRules(ctx, orders) })
}

func (b *bed) Touched(ctx context.Context, name string) (uint64, error) {
	return withNode(b, name, func(n *node) (uint64, error) { return n.side.Touched(ctx) })
}

func (b *bed) Connections(ctx context.Context, name string) ([]testbed.Connection, error) {
	all, err := withNode(b, name, func(n *node) ([]sidecar.Connection, error) { return n.side.Connections(ctx) })
	b.mu.Lock()
	defer b.mu.Unlock()
	var open []testbed.Connection
	for peer, n := range b.nodes {
		for _, c := range all {
			if c.Peer.Addr() == n.address && peer != name {
				open = append(open, testbed.Connection{Peer: peer, LocalPort: c.LocalPort, PeerPort: int(c.Peer.Port())})
			}
		}
	}
	return open, err
}

func (b *bed) Survey(ctx context.Context, probes []testbed.Probe, wait time.Duration) ([]testbed.Sample, error) {
	survey := b.surveys.Add(1)
	samples := make([]testbed.Sample, len(probes))
	err := b.byNode(probes, func(p testbed.Probe) string { return p.From }, func(n *node, mine []int) error {
		burst := sidecar.Burst{Survey: survey}
		for _, i := range mine {
			to, err := b.addressOf(probes[i].To)
			if err != nil {
				return err
			}
			burst.Targets = append(burst.Targets, sidecar.Target{To: to, Packets: probes[i].Packets, Connect: probes[i].Connect})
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
	return samples, b.byNode(probes, func(p testbed.Probe) string { return p.To }, func(n *node, mine []int) error {
		for pause := 2 * time.Millisecond; ; pause *= 2 {
			arrivals, err := n.side.Arrivals(ctx, survey)
			if err != nil {
				return err
			}
			complete := true
			for _, i := range mine {
				from, _ := b.addressOf(probes[i].From) // it has sent
				transits := slices.Sorted(slices.Values(arrivals[from]))
				if samples[i].Received = len(transits); len(transits) > 0 {
					samples[i].Transit = transits[len(transits)/2]
				}
				complete = complete && len(transits) >= probes[i].Packets
			}
			if complete || time.Now().After(deadline) {
				return nil
			}
			clock.Sleep(ctx, min(pause, time.Until(deadline)))
		}
	})
}

// byNode calls do, for all nodes at once, with the indexes of the probes that have the node at one end.
func (b *bed) byNode(probes []testbed.Probe, end func(testbed.Probe) string, do func(n *node, mine []int) error) error {
	indexes := map[string][]int{}
	for i, p := range probes {
		indexes[end(p)] = append(indexes[end(p)], i)
	}
	var group errgroup.Group
	for name, mine := range indexes {
		group.Go(func() error { return b.onNode(name, func(n *node) error { return do(n, mine) }) })
	}
	return group.Wait()
}
