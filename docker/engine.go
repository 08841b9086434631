// Package docker hosts a run's nodes in containers. Each node is a sidecar that
// owns its namespaces, and the system's own container inside them. It needs no
// registry, published port, bind mount or privileged container.
//
// Runs use it through the root package. Its own API serves to ask whether an
// engine is there, and to sweep up after runs that were killed.
package docker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/docker/docker/api/types"
	"github.com/docker/docker/client"
)

// Engine is a connection to a Docker engine.
type Engine struct {
	api                            *client.Client
	host                           string
	product, version, kernel, arch string
	// refusesNoNewPrivileges is set once a container has started only without that option.
	refusesNoNewPrivileges atomic.Bool
}

// Connect reaches the engine at host, such as unix:///path or ssh://user@machine.
// An empty host means the one that the docker command would use.
func Connect(ctx context.Context, host string) (*Engine, error) {
	target := endpointAt(host)
	if host == "" {
		var err error
		if target, err = defaultEndpoint(); err != nil {
			return nil, err
		}
	}
	api, err := target.open()
	if err != nil {
		return nil, fmt.Errorf("docker host %s: %w", target.Host, err)
	}
	ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
	defer cancel()
	server, err := api.ServerVersion(ctx)
	if err == nil && server.Os != "linux" {
		err = fmt.Errorf("it runs %s containers, not Linux ones", server.Os)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("no Docker engine answers at %s: %w%s", target.Host, err, target.hint(err)), api.Close())
	}
	e := &Engine{api: api, host: target.Host, product: "Docker", version: server.Version, kernel: server.KernelVersion, arch: server.Arch}
	if slices.ContainsFunc(server.Components, func(c types.ComponentVersion) bool { return strings.HasPrefix(c.Name, "Podman") }) {
		e.product = "Podman"
	}
	return e, nil
}

// String names the engine, its kernel and its address.
func (e *Engine) String() string {
	return fmt.Sprintf("%s %s on Linux %s (%s) at %s", e.product, e.version, e.kernel, e.arch, e.host)
}

// Close ends the connection. It removes nothing.
func (e *Engine) Close() error { return e.api.Close() }
