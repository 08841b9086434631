package docker_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

// relayed reaches the real engine through a proxy, which rewrites the body of each request for a path.
func relayed(t *testing.T, path string, rewrite func(body io.Reader) ([]byte, error)) *docker.Engine {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("needs programs for Linux")
	}
	direct := livetest.Engine(t)
	proxy := &httputil.ReverseProxy{
		Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return direct.Dial(ctx) }},
		Rewrite: func(p *httputil.ProxyRequest) {
			if p.Out.URL.Scheme, p.Out.URL.Host = "http", "docker"; !strings.HasSuffix(p.In.URL.Path, path) {
				return
			}
			body, err := rewrite(p.In.Body)
			if err != nil {
				t.Error(err)
			}
			p.Out.Body, p.Out.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
		},
	}
	// A port would open the engine to the machine's other users.
	socket := filepath.Join(t.TempDir(), "s")
	listener, err := net.Listen("unix", socket)
	rig{T: t}.must(err)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: proxy}}
	server.Start()
	t.Cleanup(server.Close)
	engine, err := docker.Connect(t.Context(), "unix://"+socket)
	rig{T: t}.must(err)
	t.Cleanup(func() { _ = engine.Close() })
	return engine
}
