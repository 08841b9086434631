package docker_test

import (
	"io"
	"runtime"
	"testing"

	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/testkit/enginetest"
)

// relayed reaches the real engine through a proxy, which rewrites the body of each request for a path.
func relayed(t *testing.T, path string, rewrite func(body io.Reader) ([]byte, error)) *docker.Engine {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("needs programs for Linux")
	}
	engine, err := docker.Connect(t.Context(), enginetest.Relay(t, path, rewrite))
	rig{T: t}.must(err)
	t.Cleanup(func() { _ = engine.Close() })
	return engine
}
