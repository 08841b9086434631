package docker

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/intercept"
	released "github.com/btjepsen/btjepsen/internal/testbed"
)

// Runtime is how the harness itself uses the engine. Its type is internal, and
// no part of the API.
func (e *Engine) Runtime() released.Runtime { return runtime{e} }

// Spread is Runtime for one cluster on several engines, which must form a swarm.
func Spread(engines []*Engine) released.Runtime { return runtime(engines) }

type runtime []*Engine

func (runtime) Name() string { return "docker" }

// Lacks implements hosting.Inspector.
func (r runtime) Lacks(ctx context.Context, req hosting.Request) error {
	return each(len(r), func(i int) error {
		_, err := r[i].locate(ctx, req)
		return r.naming(r[i], err)
	})
}

// naming says which of several engines an error is from.
func (r runtime) naming(e *Engine, err error) error {
	if err == nil || len(r) == 1 {
		return err
	}
	return fmt.Errorf("the engine at %s: %w", e.host, err)
}

// runInfo is what all the engines of a run share.
type runInfo struct {
	run     string
	printed func(node, process, line string)
	alive   context.Context // ends with Close
	// used has the id of each node's version.
	used sync.Map
}

func (v *runInfo) labels() map[string]string { return map[string]string{runLabel: v.run} }

func (v *runInfo) name(part string) string { return "btjepsen-" + v.run + "-" + part }

// testbed is one run, on one engine or several.
type testbed struct {
	*runInfo
	engineRuns []*engineRun
	// owner makes and removes the network.
	owner      *Engine
	subnet     netip.Prefix
	exits      chan hosting.Exit
	linkChecks atomic.Uint64
	end        context.CancelFunc

	mu    sync.Mutex
	nodes map[string]*node
	// jobs counts how often each reusable job was asked for.
	jobs map[[sha256.Size]byte]int
	// waited is the CPUWait so far.
	waited time.Duration
}

func (r runtime) Open(ctx context.Context, req hosting.Request) (_ hosting.Testbed, err error) {
	s := &testbed{
		runInfo: &runInfo{run: strings.ToLower(rand.Text()[:10]), printed: req.Printed},
		owner:   r[0], nodes: map[string]*node{}, jobs: map[[sha256.Size]byte]int{}, exits: make(chan hosting.Exit),
	}
	if len(r) > 1 {
		if s.owner, err = r.manager(ctx); err != nil {
			return nil, err
		}
	}
	origins := make([]origin, len(r))
	for i, e := range r {
		b := &engineRun{Engine: e, runInfo: s.runInfo, naming: func(err error) error { return r.naming(e, err) }, wrapping: wrapping{hooks: intercept.Hooks{Disk: req.Disks, Clock: req.Clocks}}}
		if origins[i], err = e.locate(ctx, req); err == nil {
			b.sidecarImage, err = e.packSidecar(ctx, req)
		}
		if err != nil {
			return nil, r.naming(e, err)
		}
		s.engineRuns = append(s.engineRuns, b)
	}
	s.alive, s.end = context.WithCancel(context.WithoutCancel(ctx))
	// Even programs that are packed already take a while to hash, and the engine has its own work meanwhile.
	both, opening := errgroup.WithContext(ctx)
	both.Go(func() (err error) {
		for i, b := range s.engineRuns {
			if b.images, err = b.packPrograms(opening, req, origins[i]); err != nil {
				return b.naming(err)
			}
		}
		return nil
	})
	both.Go(func() error {
		if err := each(len(r), func(i int) error { return r.naming(r[i], s.engineRuns[i].open(opening, req)) }); err != nil {
			return err
		}
		return s.createNetwork(opening)
	})
	if err := both.Wait(); err != nil {
		return nil, errors.Join(err, s.Close(context.WithoutCancel(ctx)))
	}
	return s, nil
}

// detached lets a request that creates something finish after an interrupt. The
// engine would carry it out anyway, after the teardown had looked.
func detached(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 2*time.Minute)
}

func (s *testbed) Launch(ctx context.Context, specs []cluster.Node) error {
	if err := s.fits(len(specs)); err != nil {
		return err
	}
	nodes := make([]*node, len(specs))
	// Every address answers before any node dials one.
	err := each(len(specs), func(i int) error {
		b := s.engineRuns[i%len(s.engineRuns)]
		side, err := b.startSidecar(ctx, specs[i].Name, s.Address(i))
		if err != nil {
			return b.naming(err)
		}
		nodes[i] = newNode(specs[i], i, s.Address(i), b, side)
		s.mu.Lock()
		s.nodes[specs[i].Name] = nodes[i]
		s.mu.Unlock()
		if b.wrapping.hooks.Any() {
			if err := side.Hook(ctx); err != nil {
				return err
			}
		}
		return b.createNode(ctx, nodes[i], specs[i].Files)
	})
	if err == nil {
		err = pinNeighbours(ctx, nodes)
	}
	if err == nil && len(s.engineRuns) > 1 {
		err = s.join(ctx, nodes)
	}
	if err != nil {
		return err
	}
	return each(len(specs), func(i int) error {
		if specs[i].Joiner {
			return nil
		}
		return s.Start(ctx, specs[i].Name)
	})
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
func withNode[T any](s *testbed, name string, do func(*node) (T, error)) (T, error) {
	s.mu.Lock()
	n := s.nodes[name]
	s.mu.Unlock()
	if n == nil {
		var none T
		return none, fmt.Errorf("node %q has not been started", name)
	}
	return do(n)
}

func (s *testbed) onNode(name string, do func(*node) error) error {
	_, err := withNode(s, name, func(n *node) (struct{}, error) { return struct{}{}, do(n) })
	return err
}

func (s *testbed) Dial(ctx context.Context, name string, port int) (net.Conn, error) {
	return withNode(s, name, func(n *node) (net.Conn, error) { return n.side.Dial(ctx, port) })
}

func (s *testbed) Refuses(_ context.Context, kind string) (err error) {
	for _, b := range s.engineRuns {
		err = cmp.Or(err, b.naming(b.lacks(faultspec.Of(kind).Needs)))
	}
	return err
}

func (s *testbed) Notes() (notes []string) {
	for _, b := range s.engineRuns {
		notes = append(notes, b.note())
	}
	notes = slices.Compact(notes)
	if len(s.engineRuns) > 1 {
		notes = append(notes, fmt.Sprintf("The nodes were dealt in turn to %d engines, joined by an overlay network.", len(s.engineRuns)))
	}
	if slices.ContainsFunc(s.engineRuns, func(b *engineRun) bool { return b.refusesNoNewPrivileges.Load() }) {
		notes = append(notes, "Containers were started without no-new-privileges, which an engine refused, as that of Ubuntu's snap does.")
	}
	if s.engineRuns[0].wrapping.hooks.Disk {
		notes = append(notes, "Each write and sync of a node passed through its sidecar, which slows the nodes down.")
	}
	return notes
}

// CPUWait follows whichever engine has waited most since it was last asked.
func (s *testbed) CPUWait(ctx context.Context) (time.Duration, error) {
	var most time.Duration
	for _, b := range s.engineRuns {
		total, err := b.anchor.CPUWait(ctx)
		if err != nil {
			return 0, err
		}
		most = max(most, total-time.Duration(b.waited.Swap(int64(total))))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waited += most
	return s.waited, nil
}

func (s *testbed) Close(ctx context.Context) error {
	s.end()
	ctx, cancel := detached(ctx)
	defer cancel()
	s.mu.Lock()
	for _, n := range s.nodes {
		_ = n.side.Close()
	}
	patience := heartbeatPatience/2 + time.Duration(len(s.nodes))*time.Second
	s.mu.Unlock()
	if len(s.engineRuns) > 1 {
		// The network cannot go while an engine is out of reach, however long we wait.
		ctx, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
	}
	errs := make([]error, len(s.engineRuns))
	_ = each(len(s.engineRuns), func(i int) error {
		errs[i] = s.engineRuns[i].naming(s.engineRuns[i].close(ctx))
		return nil
	})
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("tearing down (`btjepsen clean` removes what is left): %w", err)
	}
	if len(s.engineRuns) > 1 {
		s.awaitOverlayGone(ctx)
	}
	return nil
}
