package docker

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/netip"
	"regexp"
	"slices"
	"sync"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/volume"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

var notInName = regexp.MustCompile(`[^a-zA-Z0-9_.-]`)

// node is the system's containers, their volume, and the sidecar around them.
type node struct {
	spec      cluster.Node
	index     int
	address   netip.Addr
	engineRun *engineRun
	side      *sidecarConn

	mu        sync.Mutex
	processes []*process
}

// process is one container of a node. The only one has no name.
type process struct {
	cluster.Process
	id      string
	life    *life
	earlier bytes.Buffer // output of the containers that this one has replaced
}

func newNode(spec cluster.Node, index int, address netip.Addr, b *engineRun, side *sidecarConn) *node {
	n := &node{spec: spec, index: index, address: address, engineRun: b, side: side}
	for _, p := range processesOf(spec) {
		n.processes = append(n.processes, &process{Process: p})
	}
	return n
}

func processesOf(spec cluster.Node) []cluster.Process {
	if len(spec.Processes) == 0 {
		return []cluster.Process{{Command: spec.Command}}
	}
	return spec.Processes
}

// named returns the process of that name, or all for no name.
func (n *node) named(name string) []*process {
	return slices.DeleteFunc(slices.Clone(n.processes), func(p *process) bool { return name != "" && p.Name != name })
}

func (s *engineRun) nodeName(n *node, part string) string {
	name := fmt.Sprintf("%d-%s", n.index+1, n.spec.Name)
	if part != "" {
		name += "-" + part
	}
	return s.name(notInName.ReplaceAllString(name, "_"))
}

// createNode makes the volume if there is none, and writes the files to it.
func (s *engineRun) createNode(ctx context.Context, n *node, files cluster.Files) error {
	making, cancel := detached(ctx)
	defer cancel()
	disk, err := s.api.VolumeCreate(making, volume.CreateOptions{Name: s.nodeName(n, ""), Labels: s.labels()})
	for i, p := range n.processes {
		job := cluster.Job{Command: p.Command, Env: slices.Concat(n.spec.Env, p.Env)}
		if i == 0 {
			job.Files, job.Folders = files, n.spec.Folders
		}
		if err == nil {
			p.id, err = s.create(ctx, containerSpec{s.nodeName(n, p.Name), disk.Name, n.side, s.imagesOf(n.spec.Name), job, true})
		}
	}
	if err != nil {
		return fmt.Errorf("creating node %s: %w", n.spec.Name, err)
	}
	return nil
}

// locked calls do while nothing else changes the node's containers.
func (s *testbed) locked(name string, do func(*node) error) error {
	return s.onNode(name, func(n *node) error {
		n.mu.Lock()
		defer n.mu.Unlock()
		return do(n)
	})
}

func (s *testbed) Wipe(ctx context.Context, name string) error {
	if err := s.Flush(ctx, name); err != nil { // the sidecar lets go of the old disk's files
		return err
	}
	return s.locked(name, func(n *node) error {
		if err := n.removeContainers(ctx); err != nil {
			return err
		}
		if err := n.engineRun.remove(ctx, []resource{{kind: "volume", id: n.engineRun.nodeName(n, "")}}); err != nil {
			return err
		}
		return n.engineRun.createNode(ctx, n, n.spec.Files)
	})
}

// removeContainers keeps their output.
func (n *node) removeContainers(ctx context.Context) error {
	for _, p := range n.processes {
		if err := n.engineRun.output(ctx, p.id, &p.earlier); err != nil {
			return err
		}
		if err := n.engineRun.api.ContainerRemove(ctx, p.id, container.RemoveOptions{RemoveVolumes: true}); err != nil {
			return err
		}
	}
	return nil
}

func (s *testbed) Log(ctx context.Context, name string, w io.Writer) error {
	return s.ProcessLog(ctx, name, "", w)
}

// ProcessLog implements hosting.MultiProcess.
func (s *testbed) ProcessLog(ctx context.Context, name, process string, w io.Writer) error {
	return s.locked(name, func(n *node) error {
		if n.engineRun.lost.Load() {
			return fmt.Errorf("the engine at %s has gone away", n.engineRun.host)
		}
		for _, p := range n.named(process) {
			if _, err := w.Write(p.earlier.Bytes()); err != nil || p.id == "" {
				return err
			}
			if err := n.engineRun.output(ctx, p.id, w); err != nil {
				return err
			}
		}
		return nil
	})
}

// Usage implements hosting.Meter. It has nothing to say of a node that is being stopped or started.
func (s *testbed) Usage(ctx context.Context, name string, disk bool) ([]history.Use, error) {
	return withNode(s, name, func(n *node) ([]history.Use, error) {
		if !n.mu.TryLock() {
			return nil, nil
		}
		order := sidecar.Measure{Disk: disk}
		for _, p := range n.processes {
			order.Processes = append(order.Processes, sidecar.Measured{Name: p.Name, Container: p.selector()})
		}
		n.mu.Unlock()
		return n.side.Usage(ctx, order)
	})
}

// Network implements hosting.PortPublisher.
func (s *testbed) Network() string { return s.name("net") }

// Publish implements hosting.PortPublisher.
func (s *testbed) Publish(ctx context.Context, name string, port int) (netip.AddrPort, error) {
	return withNode(s, name, func(n *node) (netip.AddrPort, error) {
		public, err := n.side.Publish(ctx, port)
		return netip.AddrPortFrom(n.address, uint16(public)), err
	})
}

var (
	_ hosting.MultiProcess  = (*testbed)(nil)
	_ hosting.Meter         = (*testbed)(nil)
	_ hosting.PortPublisher = (*testbed)(nil)
)
