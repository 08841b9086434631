package hosting

import (
	"context"
	"fmt"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/lines"
)

// Versions lets a node run other programs on the data that it has.
type Versions interface {
	// Prepare gets the programs of another request ready. Two versions get the same id only if their programs are the same.
	Prepare(ctx context.Context, req Request) (id string, err error)
	// Use chooses a node's programs, from the Launch or its next Replace on.
	Use(node, id string)
	// Replace gives a node that does not run a new layout. Its data stay, and only these files are written over them.
	Replace(ctx context.Context, node cluster.Node, files cluster.Files) error
	// RunAt runs a program to its end, on a node's data and in its network. If that fails the error is a *JobError.
	RunAt(ctx context.Context, node, id string, job cluster.Job) (output string, err error)
	// Program describes what a node is really running, in words that change when that does.
	Program(ctx context.Context, node string) (string, error)
}

// JobError is a program that could not be started, or did not exit with status 0.
type JobError struct {
	Program string
	Status  int
	Output  string
}

func (e *JobError) Error() string {
	return fmt.Sprintf("%s exited with status %d:\n%s", e.Program, e.Status, lines.Last(e.Output, 20))
}
