// Package docker hosts a run's nodes in containers. Each node is a sidecar that
// owns its namespaces, and the system's own container inside them. It needs no
// registry, published port, bind mount or privileged container.
//
// Runs use it through the root package. Its own API serves to ask whether an
// engine is there, and to sweep up after runs that were killed.
package docker

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/docker/cli/cli/connhelper"
	"github.com/docker/docker/client"
)

// Engine is a connection to a Docker engine.
type Engine struct {
	api                   *client.Client
	host                  string
	version, kernel, arch string
}

// Connect reaches the engine at host, such as unix:///path or ssh://user@machine.
// An empty host means the one that the docker command would use.
func Connect(ctx context.Context, host string) (*Engine, error) {
	target := endpoint{Host: host}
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
		return nil, errors.Join(fmt.Errorf("no Docker engine answers at %s: %w", target.Host, err), api.Close())
	}
	return &Engine{api: api, host: target.Host, version: server.Version, kernel: server.KernelVersion, arch: server.Arch}, nil
}

// String names the engine, its kernel and its address.
func (e *Engine) String() string {
	return fmt.Sprintf("Docker %s on Linux %s (%s) at %s", e.version, e.kernel, e.arch, e.host)
}

// Close ends the connection. It removes nothing.
func (e *Engine) Close() error { return e.api.Close() }

// endpoint is an engine's address, as a Docker context stores it.
type endpoint struct {
	Host   string
	tlsDir string
}

func (p endpoint) open() (*client.Client, error) {
	opts := []client.Opt{client.WithAPIVersionNegotiation(), client.WithVersionFromEnv()}
	helper, err := connhelper.GetConnectionHelper(p.Host)
	switch {
	case err != nil:
		return nil, err
	case helper != nil:
		opts = append(opts, client.WithHost(helper.Host), client.WithDialContext(helper.Dialer))
	case !strings.HasPrefix(p.Host, "tcp://"):
		opts = append(opts, client.WithHost(p.Host))
	case p.tlsDir == "":
		opts = append(opts, client.WithTLSClientConfigFromEnv(), client.WithHost(p.Host))
	default:
		in := func(name string) string { return filepath.Join(p.tlsDir, name) }
		opts = append(opts, client.WithHost(p.Host), client.WithTLSClientConfig(in("ca.pem"), in("cert.pem"), in("key.pem")))
	}
	return client.NewClientWithOpts(opts...)
}

// defaultEndpoint follows the docker command: DOCKER_HOST, then DOCKER_CONTEXT,
// then the current context, then the local socket.
func defaultEndpoint() (endpoint, error) {
	if host := os.Getenv(client.EnvOverrideHost); host != "" {
		return endpoint{Host: host}, nil
	}
	home, _ := os.UserHomeDir()
	dir := cmp.Or(os.Getenv("DOCKER_CONFIG"), filepath.Join(home, ".docker"))
	var config struct{ CurrentContext string }
	if err := readJSON(filepath.Join(dir, "config.json"), &config); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return endpoint{}, err
	}
	name := cmp.Or(os.Getenv("DOCKER_CONTEXT"), config.CurrentContext, "default")
	if name == "default" {
		return endpoint{Host: client.DefaultDockerHost}, nil
	}
	id := fmt.Sprintf("%x", sha256.Sum256([]byte(name)))
	var meta struct{ Endpoints struct{ Docker endpoint } }
	if err := readJSON(filepath.Join(dir, "contexts", "meta", id, "meta.json"), &meta); err != nil {
		return endpoint{}, fmt.Errorf("docker context %q: %w", name, err)
	}
	target := meta.Endpoints.Docker
	tlsDir := filepath.Join(dir, "contexts", "tls", id, "docker")
	if _, err := os.Stat(tlsDir); err == nil {
		target.tlsDir = tlsDir
	}
	return target, nil
}

func readJSON[T any](file string, into *T) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, into); err != nil {
		return fmt.Errorf("%s: %w", file, err)
	}
	return nil
}
