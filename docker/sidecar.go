package docker

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"
	"github.com/docker/docker/api/types/network"
	"github.com/docker/docker/pkg/stdcopy"

	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

// sidecarConn is a running sidecar.
type sidecarConn struct {
	*sidecar.Client
	id string
}

// startSidecar starts the sidecar of a node or, without an address, the run's anchor.
func (s *engineRun) startSidecar(ctx context.Context, node string, addr netip.Addr) (*sidecarConn, error) {
	if !addr.IsValid() {
		return s.startFirstSidecar(ctx)
	}
	return s.runSidecar(ctx, node, addr, !s.refusesNoNewPrivileges.Load())
}

func (s *engineRun) runSidecar(ctx context.Context, node string, addr netip.Addr, noNewPrivileges bool) (*sidecarConn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := detached(ctx)
	defer cancel()
	config := &container.Config{
		Image: s.sidecarImage, Entrypoint: []string{sidecar.Program}, Labels: s.labels(),
		// The sidecar's input ends when the harness dies, however it dies.
		OpenStdin: true, StdinOnce: true, AttachStdin: true, AttachStdout: true, AttachStderr: true,
	}
	host := &container.HostConfig{
		// To look into a node's /proc entry, and so at its disk, the sidecar needs every capability that the node has.
		NetworkMode: "none", AutoRemove: true, CapDrop: []string{"ALL"}, CapAdd: []string{"NET_ADMIN", "DAC_OVERRIDE"},
		SecurityOpt: securityOptions(noNewPrivileges),
		Init:        new(false),                        // whatever the engine's default, the sidecar must be process 1
		LogConfig:   container.LogConfig{Type: "none"}, // its output is the tunnel
	}
	name, endpoints := s.name("anchor"), &network.NetworkingConfig{}
	if s.wrapping.hooks.Any() {
		host.CapAdd = append(host.CapAdd, hookCapabilities...)
		if !addr.IsValid() {
			host.Mounts = []mount.Mount{s.wrapperVolume(false)}
		}
	}
	if addr.IsValid() {
		name, host.NetworkMode = s.name("sidecar-"+addr.String()), container.NetworkMode(s.name("net"))
		// No name is ever looked up outside the run.
		host.DNS = []string{"127.0.0.1"}
		endpoints.EndpointsConfig = map[string]*network.EndpointSettings{
			s.name("net"): {IPAMConfig: &network.EndpointIPAMConfig{IPv4Address: addr.String()}},
		}
		if s.features.FastRetransmit {
			host.Sysctls = fastRetransmit
		}
	}
	created, err := s.api.ContainerCreate(ctx, config, host, endpoints, nil, name)
	if err != nil {
		return nil, fmt.Errorf("creating the sidecar of %s: %w", cmp.Or(node, "the run"), err)
	}
	client, err := s.attach(ctx, created.ID)
	if err != nil {
		return nil, fmt.Errorf("starting the sidecar of %s: %w", cmp.Or(node, "the run"), err)
	}
	return &sidecarConn{client, created.ID}, nil
}

// attach starts a created sidecar and returns once it takes orders.
func (s *engineRun) attach(ctx context.Context, id string) (*sidecar.Client, error) {
	stream, err := s.api.ContainerAttach(s.alive, id, container.AttachOptions{Stream: true, Stdin: true, Stdout: true, Stderr: true})
	if err != nil {
		// Podman prepares a container when it is attached to, but tells only a start why that fails.
		return nil, cmp.Or(s.api.ContainerStart(ctx, id, container.StartOptions{}), err)
	}
	output, sink := io.Pipe()
	complaint := make(chan []byte, 1)
	go func() {
		var stderr bytes.Buffer
		_, err := stdcopy.StdCopy(sink, &stderr, stream.Reader)
		complaint <- stderr.Bytes()
		_ = sink.CloseWithError(err)
	}()
	if err := s.api.ContainerStart(ctx, id, container.StartOptions{}); err != nil {
		stream.Close()
		return nil, err
	}
	client, err := sidecar.NewClient(struct {
		io.Reader
		io.WriteCloser
	}{output, stream.Conn})
	if err == nil {
		if err = client.Ping(ctx); err == nil {
			return client, nil
		}
	}
	stream.Close()
	select {
	case text := <-complaint:
		err = errors.Join(err, errors.New(string(bytes.TrimSpace(text))))
	case <-time.After(time.Second):
	}
	return nil, err
}
