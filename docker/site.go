package docker

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/docker/docker/api/types/network"
	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/shim"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
	"github.com/btjepsen/btjepsen/internal/testbed"
	"github.com/btjepsen/btjepsen/nemesis"
)

// These settings cap TCP's back-off, which would otherwise be most of the
// recovery time, and keep connections alive through a cut all the same.
var fastRetransmit = map[string]string{"net.ipv4.tcp_rto_max_ms": "1000", "net.ipv4.tcp_retries2": "255"}

// Runtime is how the harness itself uses the engine. Its type is internal, and
// no part of the API.
func (e *Engine) Runtime() testbed.Runtime { return runtime{e} }

type runtime struct{ *Engine }

func (runtime) Name() string { return "docker" }

// Lacks implements hosting.Inspector.
func (r runtime) Lacks(ctx context.Context, req hosting.Request) error {
	_, err := r.locate(ctx, req)
	return err
}

// site is one run on an engine.
type site struct {
	*Engine
	run          string
	sidecarImage string
	images       map[string]string // by program
	// anchor is a sidecar without a node. It lives exactly as long as the
	// harness does, which tells any machine that the run is not to be swept.
	anchor   *companion
	features sidecar.Features
	wrapping wrapping
	subnet   netip.Prefix
	exits    chan hosting.Exit
	printed  func(node, line string)
	surveys  atomic.Uint64
	alive    context.Context // ends with Close
	end      context.CancelFunc

	mu    sync.Mutex
	nodes map[string]*node
}

func (r runtime) Open(ctx context.Context, req hosting.Request) (hosting.Site, error) {
	own, images, err := r.images(ctx, req)
	if err != nil {
		return nil, err
	}
	s := &site{
		Engine: r.Engine, run: strings.ToLower(rand.Text()[:10]), sidecarImage: own, images: images,
		nodes: map[string]*node{}, exits: make(chan hosting.Exit), printed: req.Printed,
		wrapping: wrapping{hooks: shim.Hooks{Disk: req.Disks, Clock: req.Clocks}},
	}
	s.alive, s.end = context.WithCancel(context.WithoutCancel(ctx))
	if err := s.open(ctx, req); err != nil {
		return nil, errors.Join(err, s.Close(context.WithoutCancel(ctx)))
	}
	return s, nil
}

// uncut lets a request that creates something finish after an interrupt. The
// engine would carry it out anyway, after the teardown had looked.
func uncut(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 2*time.Minute)
}

func (s *site) open(ctx context.Context, req hosting.Request) (err error) {
	if s.anchor, err = s.startSidecar(ctx, "", netip.Addr{}); err != nil {
		return err
	}
	if s.features, err = s.anchor.Features(ctx); err != nil {
		return err
	}
	if err = s.prepareHooks(ctx, req); err != nil {
		return err
	}
	// Fixed addresses need a subnet given by name, so the engine is first asked for
	// one from its own pools. Another run may take it in between.
	for range 10 {
		if err = s.createNetwork(ctx); err == nil || ctx.Err() != nil {
			break
		}
	}
	return err
}

func (s *site) createNetwork(ctx context.Context) error {
	ctx, cancel := uncut(ctx)
	defer cancel()
	options := network.CreateOptions{Driver: "bridge", Internal: true, Labels: s.labels()}
	draft, err := s.api.NetworkCreate(ctx, s.name("net"), options)
	if err != nil {
		return fmt.Errorf("creating the network: %w", err)
	}
	info, err := s.api.NetworkInspect(ctx, draft.ID, network.InspectOptions{})
	if err = errors.Join(err, s.api.NetworkRemove(ctx, draft.ID)); err != nil {
		return err
	}
	for _, pool := range info.IPAM.Config {
		if subnet, err := netip.ParsePrefix(pool.Subnet); err == nil && subnet.Addr().Is4() {
			s.subnet, options.IPAM = subnet, &network.IPAM{Config: []network.IPAMConfig{{Subnet: pool.Subnet}}}
			_, err = s.api.NetworkCreate(ctx, s.name("net"), options)
			return err
		}
	}
	return errors.New("the engine gave the network no IPv4 subnet")
}

func (s *site) labels() map[string]string { return map[string]string{runLabel: s.run} }

func (s *site) name(part string) string { return "btjepsen-" + s.run + "-" + part }

func (s *site) Subnet() netip.Prefix { return s.subnet }

// Address leaves the first address to the gateway.
func (s *site) Address(i int) netip.Addr {
	addr := s.subnet.Addr()
	for range i + 2 {
		addr = addr.Next()
	}
	return addr
}

func (s *site) Launch(ctx context.Context, specs []cluster.Node) error {
	nodes := make([]*node, len(specs))
	// Every address answers before any node dials one.
	err := each(len(specs), func(i int) error {
		side, err := s.startSidecar(ctx, specs[i].Name, s.Address(i))
		if err != nil {
			return err
		}
		nodes[i] = newNode(specs[i], i, s.Address(i), side)
		s.mu.Lock()
		s.nodes[specs[i].Name] = nodes[i]
		s.mu.Unlock()
		if s.wrapping.hooks.Any() {
			if err := side.Hook(ctx); err != nil {
				return err
			}
		}
		return s.createNode(ctx, nodes[i])
	})
	if err != nil {
		return err
	}
	return each(len(specs), func(i int) error { return s.Start(ctx, specs[i].Name) })
}

// each calls do for 0 to n-1, a few at a time, and waits for all.
func each(n int, do func(i int) error) error {
	var group errgroup.Group
	group.SetLimit(8)
	for i := range n {
		group.Go(func() error { return do(i) })
	}
	return group.Wait()
}

// withNode calls do with the named node.
func withNode[T any](s *site, name string, do func(*node) (T, error)) (T, error) {
	s.mu.Lock()
	n := s.nodes[name]
	s.mu.Unlock()
	if n == nil {
		var none T
		return none, fmt.Errorf("node %q has not been started", name)
	}
	return do(n)
}

func (s *site) onNode(name string, do func(*node) error) error {
	_, err := withNode(s, name, func(n *node) (struct{}, error) { return struct{}{}, do(n) })
	return err
}

func (s *site) Dial(ctx context.Context, name string, port int) (net.Conn, error) {
	return withNode(s, name, func(n *node) (net.Conn, error) { return n.side.Dial(ctx, port) })
}

func (s *site) Refuses(_ context.Context, kind string) error {
	switch fault := nemesis.Kind(kind); {
	case fault == nemesis.Clock:
		return s.wrapping.noClock
	case fault.OnHardware():
		return s.wrapping.noDisk
	}
	filter := [2]string{s.features.Filter, "nftables (module nf_tables)"}
	need := map[string][2]string{
		"partition": filter, "loss": filter,
		"delay": {s.features.Delay, "NFQUEUE (modules nft_compat, xt_NFQUEUE and nfnetlink_queue)"},
		"reset": {s.features.Reset, "nftables' reject (module nft_reject_ipv4)"},
	}[kind]
	if need[0] == "" {
		return nil
	}
	return fmt.Errorf("the engine's kernel lacks %s: %s", need[1], need[0])
}

func (s *site) Notes() []string {
	backOff := "which cannot cap TCP's back-off (it has no tcp_rto_max_ms), so recovery times include it."
	if s.features.FastRetransmit {
		backOff = "with TCP's back-off capped at 1 s (tcp_rto_max_ms=1000, tcp_retries2=255)."
	}
	notes := []string{fmt.Sprintf("%s %s on Linux %s, %s", s.product, s.version, s.kernel, backOff)}
	if s.wrapping.hooks.Disk {
		notes = append(notes, "Each write and sync of a node passed through its sidecar, which slows the nodes down.")
	}
	return notes
}

func (s *site) CPUWait(ctx context.Context) (time.Duration, error) { return s.anchor.CPUWait(ctx) }

func (s *site) Close(ctx context.Context) error {
	s.end()
	ctx, cancel := uncut(ctx)
	defer cancel()
	s.mu.Lock()
	for _, n := range s.nodes {
		_ = n.side.Close()
	}
	s.mu.Unlock()
	if s.anchor != nil {
		_ = s.anchor.Close()
	}
	left, err := s.list(ctx, runLabel+"="+s.run)
	if err == nil {
		err = s.remove(ctx, left)
	}
	if err != nil {
		return fmt.Errorf("tearing down (`btjepsen clean` removes what is left): %w", err)
	}
	return nil
}
