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
	"github.com/btjepsen/btjepsen/internal/sidecar"
	"github.com/btjepsen/btjepsen/internal/testbed"
)

// These settings cap TCP's back-off, which would otherwise be most of the
// recovery time, and keep connections alive through a cut all the same.
var fastRetransmit = map[string]string{"net.ipv4.tcp_rto_max_ms": "1000", "net.ipv4.tcp_retries2": "255"}

// Runtime is how the harness itself uses the engine. Its type is internal, and
// no part of the API.
func (e *Engine) Runtime() testbed.Runtime { return runtime{e} }

type runtime struct{ *Engine }

func (runtime) Name() string { return "docker" }

// Lacks implements testbed.Inspector.
func (r runtime) Lacks(ctx context.Context, req testbed.Request) error {
	_, err := r.locate(ctx, req)
	return err
}

// bed is one run on an engine.
type bed struct {
	*Engine
	run          string
	sidecarImage string
	images       map[string]string // by program
	// anchor is a sidecar without a node. It lives exactly as long as the
	// harness does, which tells any machine that the run is not to be swept.
	anchor   *companion
	features sidecar.Features
	subnet   netip.Prefix
	exits    chan testbed.Exit
	surveys  atomic.Uint64
	alive    context.Context // ends with Close
	end      context.CancelFunc

	mu    sync.Mutex
	nodes map[string]*node
}

func (r runtime) Open(ctx context.Context, req testbed.Request) (testbed.Bed, error) {
	own, images, err := r.images(ctx, req)
	if err != nil {
		return nil, err
	}
	b := &bed{
		Engine: r.Engine, run: strings.ToLower(rand.Text()[:10]), sidecarImage: own, images: images,
		nodes: map[string]*node{}, exits: make(chan testbed.Exit),
	}
	b.alive, b.end = context.WithCancel(context.WithoutCancel(ctx))
	if err := b.open(ctx); err != nil {
		return nil, errors.Join(err, b.Close(context.WithoutCancel(ctx)))
	}
	return b, nil
}

// uncut lets a request that creates something finish after an interrupt. The
// engine would carry it out anyway, after the teardown had looked.
func uncut(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 2*time.Minute)
}

func (b *bed) open(ctx context.Context) (err error) {
	if b.anchor, err = b.startSidecar(ctx, "", netip.Addr{}); err != nil {
		return err
	}
	if b.features, err = b.anchor.Features(ctx); err != nil {
		return err
	}
	// Fixed addresses need a subnet given by name, so the engine is first asked for
	// one from its own pools. Another run may take it in between.
	for range 10 {
		if err = b.createNetwork(ctx); err == nil || ctx.Err() != nil {
			break
		}
	}
	return err
}

func (b *bed) createNetwork(ctx context.Context) error {
	ctx, cancel := uncut(ctx)
	defer cancel()
	options := network.CreateOptions{Driver: "bridge", Internal: true, Labels: b.labels()}
	draft, err := b.api.NetworkCreate(ctx, b.name("net"), options)
	if err != nil {
		return fmt.Errorf("creating the network: %w", err)
	}
	info, err := b.api.NetworkInspect(ctx, draft.ID, network.InspectOptions{})
	if err = errors.Join(err, b.api.NetworkRemove(ctx, draft.ID)); err != nil {
		return err
	}
	for _, pool := range info.IPAM.Config {
		if subnet, err := netip.ParsePrefix(pool.Subnet); err == nil && subnet.Addr().Is4() {
			b.subnet, options.IPAM = subnet, &network.IPAM{Config: []network.IPAMConfig{{Subnet: pool.Subnet}}}
			_, err = b.api.NetworkCreate(ctx, b.name("net"), options)
			return err
		}
	}
	return errors.New("the engine gave the network no IPv4 subnet")
}

func (b *bed) labels() map[string]string { return map[string]string{runLabel: b.run} }

func (b *bed) name(part string) string { return "btjepsen-" + b.run + "-" + part }

func (b *bed) Subnet() netip.Prefix { return b.subnet }

// Address leaves the first address to the gateway.
func (b *bed) Address(i int) netip.Addr {
	addr := b.subnet.Addr()
	for range i + 2 {
		addr = addr.Next()
	}
	return addr
}

func (b *bed) Launch(ctx context.Context, specs []cluster.Node) error {
	nodes := make([]*node, len(specs))
	// Every address answers before any node dials one.
	err := each(len(specs), func(i int) error {
		side, err := b.startSidecar(ctx, specs[i].Name, b.Address(i))
		if err != nil {
			return err
		}
		nodes[i] = &node{spec: specs[i], index: i, address: b.Address(i), side: side}
		b.mu.Lock()
		b.nodes[specs[i].Name] = nodes[i]
		b.mu.Unlock()
		return b.createNode(ctx, nodes[i])
	})
	if err != nil {
		return err
	}
	return each(len(specs), func(i int) error { return b.Start(ctx, specs[i].Name) })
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
func withNode[T any](b *bed, name string, do func(*node) (T, error)) (T, error) {
	b.mu.Lock()
	n := b.nodes[name]
	b.mu.Unlock()
	if n == nil {
		var none T
		return none, fmt.Errorf("node %q has not been started", name)
	}
	return do(n)
}

func (b *bed) onNode(name string, do func(*node) error) error {
	_, err := withNode(b, name, func(n *node) (struct{}, error) { return struct{}{}, do(n) })
	return err
}

func (b *bed) Dial(ctx context.Context, name string, port int) (net.Conn, error) {
	return withNode(b, name, func(n *node) (net.Conn, error) { return n.side.Dial(ctx, port) })
}

func (b *bed) Refuses(_ context.Context, kind string) error {
	filter := [2]string{b.features.Filter, "nftables (module nf_tables)"}
	need := map[string][2]string{
		"partition": filter, "loss": filter,
		"delay": {b.features.Delay, "NFQUEUE (modules nft_compat, xt_NFQUEUE and nfnetlink_queue)"},
		"reset": {b.features.Reset, "nftables' reject (module nft_reject_ipv4)"},
	}[kind]
	if need[0] == "" {
		return nil
	}
	return fmt.Errorf("the engine's kernel lacks %s: %s", need[1], need[0])
}

func (b *bed) Notes() []string {
	engine := fmt.Sprintf("Docker %s on Linux %s, ", b.version, b.kernel)
	if b.features.FastRetransmit {
		return []string{engine + "with TCP's back-off capped at 1 s (tcp_rto_max_ms=1000, tcp_retries2=255)."}
	}
	return []string{engine + "which cannot cap TCP's back-off (it has no tcp_rto_max_ms), so recovery times include it."}
}

func (b *bed) CPUWait(ctx context.Context) (time.Duration, error) { return b.anchor.CPUWait(ctx) }

func (b *bed) Close(ctx context.Context) error {
	b.end()
	ctx, cancel := uncut(ctx)
	defer cancel()
	b.mu.Lock()
	for _, n := range b.nodes {
		_ = n.side.Close()
	}
	b.mu.Unlock()
	if b.anchor != nil {
		_ = b.anchor.Close()
	}
	left, err := b.list(ctx, runLabel+"="+b.run)
	if err == nil {
		err = b.remove(ctx, left)
	}
	if err != nil {
		return fmt.Errorf("tearing down (`btjepsen clean` removes what is left): %w", err)
	}
	return nil
}
