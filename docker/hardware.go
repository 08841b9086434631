package docker

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"path"
	"strings"
	"time"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/intercept"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

// hookCapabilities let a sidecar look into the processes of its own node, which are all that it sees.
var hookCapabilities = []string{"DAC_OVERRIDE", "SYS_PTRACE"}

var errNotReady = errors.New("the nodes were not started for it: give `up` the flag --hardware, or the scenario `hardware: true`")

// wrapping is how a testbed's nodes are started, so that their disks and clocks can fail.
type wrapping struct {
	// hooks are those that were asked for and work. The errors say why one is missing.
	hooks           intercept.Hooks
	noDisk, noClock error
	loader          string
}

func (s *engineRun) wrapperVolume(readOnly bool) mount.Mount {
	return s.volume(s.name("intercept"), intercept.Dir, readOnly)
}

// startAnchor does without the hooks on an engine that refuses what they need.
func (s *engineRun) startAnchor(ctx context.Context) (err error) {
	w := &s.wrapping
	w.noDisk, w.noClock = errNotReady, errNotReady
	if s.anchor, err = s.startSidecar(ctx, "", netip.Addr{}); err == nil || !w.hooks.Any() || s.close(ctx) != nil {
		return err
	}
	refusal := fmt.Errorf("the engine starts a sidecar, but not one with a volume and %s: %w", strings.Join(hookCapabilities, " and "), err)
	*w = wrapping{noDisk: refusal, noClock: refusal}
	s.anchor, err = s.startSidecar(ctx, "", netip.Addr{})
	return err
}

// prepareHooks tries each hook on the anchor, and then gives it the wrapper for the nodes to share.
func (s *engineRun) prepareHooks(ctx context.Context, req hosting.Request) error {
	w := &s.wrapping
	if !w.hooks.Any() {
		return nil
	}
	lacks, err := s.anchor.TryHooks(ctx, w.hooks)
	if err != nil {
		return err
	}
	if w.hooks.Disk {
		w.noDisk = failedTrial(lacks.Disk)
	}
	if w.hooks.Clock {
		w.noClock = failedTrial(lacks.Clock)
	}
	if w.hooks = (intercept.Hooks{Disk: w.noDisk == nil, Clock: w.noClock == nil}); !w.hooks.Any() {
		return nil
	}
	if err := s.copyWrapper(ctx, req); err != nil {
		return fmt.Errorf("copying the wrapper for disk and clock faults: %w", err)
	}
	return nil
}

func failedTrial(lack string) error {
	if lack == "" {
		return nil
	}
	return fmt.Errorf("a trial failed: %s", lack)
}

func (s *engineRun) copyWrapper(ctx context.Context, req hosting.Request) error {
	self, err := programs.Self(ctx, s.arch, req.Progress)
	if err != nil {
		return err
	}
	// A node's image may have other libraries than the wrapper needs, or none.
	files, err := programs.Needs(ctx, self, s.arch)
	if err != nil {
		return err
	}
	for name := range files {
		if path.Dir(name) != programs.LibraryDir {
			s.wrapping.loader = path.Base(name)
		}
	}
	files[intercept.Program] = self
	content, w := io.Pipe()
	defer content.Close()
	go func() {
		archive := tar.NewWriter(w)
		var err error
		for name, source := range files {
			err = errors.Join(err, addProgram(archive, path.Base(name), source))
		}
		_ = w.CloseWithError(errors.Join(err, archive.Close()))
	}()
	return s.api.CopyToContainer(ctx, s.anchor.id, intercept.Dir, content, container.CopyToContainerOptions{})
}

func (s *testbed) Flush(ctx context.Context, name string) error {
	if !s.engineRuns[0].wrapping.hooks.Disk {
		return nil
	}
	return s.onNode(name, func(n *node) error { return n.side.Flush(ctx) })
}

func (s *testbed) DropUnsynced(ctx context.Context, name string, cut hosting.Cut) (hosting.Loss, error) {
	return withNode(s, name, func(n *node) (hosting.Loss, error) { return n.side.DropUnsynced(ctx, cut) })
}

func (s *testbed) SetDisk(ctx context.Context, name string, f hosting.DiskFault) (hosting.DiskCounts, error) {
	return withNode(s, name, func(n *node) (hosting.DiskCounts, error) { return n.side.SetDisk(ctx, f) })
}

func (s *testbed) DiskCounts(ctx context.Context, name string) (hosting.DiskCounts, error) {
	return withNode(s, name, func(n *node) (hosting.DiskCounts, error) { return n.side.DiskCounts(ctx) })
}

func (s *testbed) HoldAt(ctx context.Context, name string, points []string) error {
	return s.onNode(name, func(n *node) error { return n.side.HoldAt(ctx, points) })
}

func (s *testbed) Points(ctx context.Context, name string) (hosting.PointReport, error) {
	return withNode(s, name, func(n *node) (hosting.PointReport, error) { return n.side.Points(ctx) })
}

func (s *testbed) SetLimit(ctx context.Context, name string, resource hosting.Resource, limit *int64) (int64, error) {
	order := sidecar.Limit{Resource: resource, Lift: limit == nil}
	if limit != nil {
		order.Most = *limit
	}
	return withNode(s, name, func(n *node) (int64, error) { return n.side.SetLimit(ctx, order) })
}

func (s *testbed) SetClock(ctx context.Context, name string, skew hosting.Skew) (time.Duration, error) {
	return withNode(s, name, func(n *node) (time.Duration, error) { return n.side.SetClock(ctx, skew) })
}
