package docker

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/docker/cli/cli/connhelper"
	"github.com/docker/docker/client"
	"github.com/docker/go-connections/tlsconfig"
)

// endpoint is an engine's address, as a Docker context stores it.
type endpoint struct {
	Host          string
	SkipTLSVerify bool
	// tlsDir holds the certificates. Without it the connection is plain.
	tlsDir string
}

func configDir() string {
	home, _ := os.UserHomeDir()
	return cmp.Or(os.Getenv("DOCKER_CONFIG"), filepath.Join(home, ".docker"))
}

// endpointAt takes its TLS settings from the docker command's variables.
func endpointAt(host string) endpoint {
	verify, dir := os.Getenv(client.EnvTLSVerify), os.Getenv(client.EnvOverrideCertPath)
	if verify+dir+os.Getenv("DOCKER_TLS") == "" {
		return endpoint{Host: host}
	}
	return endpoint{Host: host, SkipTLSVerify: verify == "", tlsDir: cmp.Or(dir, configDir())}
}

func (p endpoint) open() (*client.Client, error) {
	opts := []client.Opt{client.WithAPIVersionNegotiation(), client.WithVersionFromEnv()}
	helper, err := connhelper.GetConnectionHelper(p.Host)
	switch {
	case err != nil:
		return nil, err
	case helper != nil:
		opts = append(opts, client.WithHost(helper.Host), client.WithDialContext(helper.Dialer))
	case !strings.HasPrefix(p.Host, "tcp://") || p.tlsDir == "":
		opts = append(opts, client.WithHost(p.Host))
	default:
		config, err := tlsconfig.Client(tlsconfig.Options{
			CAFile: p.certificate("ca.pem"), CertFile: p.certificate("cert.pem"), KeyFile: p.certificate("key.pem"),
			InsecureSkipVerify: p.SkipTLSVerify, ExclusiveRootPools: true,
		})
		if err != nil {
			return nil, fmt.Errorf("the certificates in %s: %w", p.tlsDir, err)
		}
		web := &http.Client{Transport: &http.Transport{TLSClientConfig: config}, CheckRedirect: client.CheckRedirect}
		opts = append(opts, client.WithHTTPClient(web), client.WithHost(p.Host))
	}
	return client.NewClientWithOpts(opts...)
}

// certificate returns the path of a file, or "" if it is absent, which each may be.
func (p endpoint) certificate(name string) string {
	file := filepath.Join(p.tlsDir, name)
	if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	return file
}

// hint names the mend for a connection that failed over TLS, or for want of it.
func (p endpoint) hint(err error) string {
	switch text := err.Error(); {
	case p.tlsDir == "" && strings.Contains(text, "HTTPS server"):
		return "\nThe engine speaks TLS: set DOCKER_TLS_VERIFY=1, and put ca.pem, cert.pem and key.pem in " + configDir()
	case p.tlsDir != "" && strings.Contains(text, "HTTPS client"):
		return "\nThe engine does not speak TLS: unset DOCKER_TLS_VERIFY, DOCKER_TLS and DOCKER_CERT_PATH"
	case p.tlsDir != "" && strings.Contains(text, "certificate"):
		return "\nThis engine's ca.pem, cert.pem and key.pem must be in " + p.tlsDir
	}
	return ""
}

// defaultEndpoint follows the docker command: DOCKER_HOST, then DOCKER_CONTEXT,
// then the current context, then the local socket.
func defaultEndpoint() (endpoint, error) {
	if host := os.Getenv(client.EnvOverrideHost); host != "" {
		return endpointAt(host), nil
	}
	dir := configDir()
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
	if _, err := os.Stat(tlsDir); err == nil || target.SkipTLSVerify {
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
