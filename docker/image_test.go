package docker_test

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

func TestAStepThatFailsFailsTheBuild(t *testing.T) {
	engine := relayed(t, "/build", func(body io.Reader) ([]byte, error) {
		var context bytes.Buffer
		archive := tar.NewWriter(&context)
		_, err := io.Copy(io.Discard, body)
		err = errors.Join(err, archive.AddFS(fstest.MapFS{"Dockerfile": {Data: []byte("FROM scratch\nCOPY absent /\n"), Mode: 0o644}}), archive.Close())
		return context.Bytes(), err
	})
	if err := engine.BuildImage(t.Context(), "btjepsen-test:failed", nil); err == nil || !strings.Contains(err.Error(), "absent") {
		t.Errorf("got %v", err)
	}
}

func TestAMissingProgramFailsTheBuild(t *testing.T) {
	err := livetest.Engine(t).BuildImage(t.Context(), "btjepsen-test:failed", map[string]string{"bin/node": "absent"})
	if err == nil || !strings.Contains(err.Error(), "open absent") {
		t.Errorf("got %v", err)
	}
}
