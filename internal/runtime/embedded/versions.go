package embedded

import (
	"context"
	"errors"
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// Prepare has nothing to do: every version of the reference node is part of the harness.
func (*testbed) Prepare(context.Context, hosting.Request) (string, error) {
	return refnode.Program, nil
}

func (*testbed) Use(string, string) {}

func (s *testbed) Replace(_ context.Context, node cluster.Node, files cluster.Files) error {
	return s.on(node.Name, func(m *machine) error {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.process != nil {
			return errUp
		}
		// The cache was built under the old configuration.
		m.Files, m.cache = node.Files, refnode.Cache{}
		for name, content := range files {
			m.disk.files[name] = slices.Clone(content)
		}
		clear(m.disk.synced)
		return nil
	})
}

func (*testbed) RunAt(_ context.Context, _, _ string, job cluster.Job) (string, error) {
	return "", &hosting.JobError{Program: job.Command[0], Status: 127, Output: "the embedded runtime runs no program but the reference node"}
}

func (*testbed) Program(context.Context, string) (string, error) { return "", errors.ErrUnsupported }
