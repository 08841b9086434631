package docker

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/docker/docker/api/types/network"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

const (
	// swarmBits is the size of the end of an overlay's subnet from which the swarm takes an address for each engine.
	swarmBits = 5
	// pinFrom is the number of nodes from which their neighbours would fill much of the kernel's table.
	pinFrom = 12
)

// createNetwork needs a subnet given by name, for fixed addresses. So the engine is
// first asked for one from its own pools. Another run may take it in between.
func (s *testbed) createNetwork(ctx context.Context) (err error) {
	for range 10 {
		if err = s.tryNetwork(ctx); err == nil || ctx.Err() != nil {
			break
		}
	}
	return err
}

func (s *testbed) tryNetwork(ctx context.Context) error {
	ctx, cancel := detached(ctx)
	defer cancel()
	api, options := s.owner.api, network.CreateOptions{Driver: "bridge", Internal: true, Labels: s.labels()}
	if len(s.engineRuns) > 1 {
		options.Driver, options.Attachable = "overlay", true
	}
	draft, err := api.NetworkCreate(ctx, s.name("net"), options)
	if err != nil {
		return fmt.Errorf("creating the network: %w", err)
	}
	s.subnet, err = s.subnetOf(ctx, draft.ID)
	if err = errors.Join(err, api.NetworkRemove(ctx, draft.ID)); err != nil {
		return err
	}
	pool := network.IPAMConfig{Subnet: s.subnet.String()}
	if options.Attachable {
		pool.IPRange = netip.PrefixFrom(s.Address(s.room()), 32-swarmBits).String()
	}
	options.IPAM = &network.IPAM{Config: []network.IPAMConfig{pool}}
	_, err = api.NetworkCreate(ctx, s.name("net"), options)
	return err
}

// subnetOf waits for the answer, since a swarm gives it a moment after it has made the network.
func (s *testbed) subnetOf(ctx context.Context, id string) (subnet netip.Prefix, err error) {
	ctx, cancel := context.WithTimeout(ctx, heartbeatPatience)
	defer cancel()
	err = clock.Retry(ctx, func(ctx context.Context) error {
		info, err := s.owner.api.NetworkInspect(ctx, id, network.InspectOptions{})
		if err != nil {
			return err
		}
		for _, pool := range info.IPAM.Config {
			if subnet, err = netip.ParsePrefix(pool.Subnet); err == nil && subnet.Addr().Is4() {
				return nil
			}
		}
		return errors.New("the engine gave the network no IPv4 subnet")
	})
	return subnet, err
}

// room is the number of addresses that are left for nodes.
func (s *testbed) room() int {
	size := 1 << (32 - s.subnet.Bits())
	if len(s.engineRuns) > 1 {
		return size - 2 - 1<<swarmBits
	}
	return size - 3
}

func (s *testbed) fits(nodes int) error {
	if nodes > s.room() {
		return fmt.Errorf("the subnet %s has room for %d nodes, not %d: give the engine's address pools a shorter prefix", s.subnet, max(s.room(), 0), nodes)
	}
	return nil
}

func (s *testbed) Subnet() netip.Prefix { return s.subnet }

// Address leaves the first address to the gateway.
func (s *testbed) Address(i int) netip.Addr {
	addr := s.subnet.Addr()
	for range i + 2 {
		addr = addr.Next()
	}
	return addr
}

// pinNeighbours tells each node of a large cluster where the others are.
func pinNeighbours(ctx context.Context, nodes []*node) error {
	if len(nodes) < pinFrom {
		return nil
	}
	all := make([]sidecar.Neighbour, len(nodes))
	err := each(len(nodes), func(i int) (err error) {
		all[i], err = nodes[i].side.Identify(ctx, nodes[i].address)
		return err
	})
	if err != nil {
		return err
	}
	return each(len(nodes), func(i int) error { return nodes[i].side.Pin(ctx, slices.Concat(all[i:], all[:i])) })
}
