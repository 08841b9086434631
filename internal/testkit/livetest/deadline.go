package livetest

import (
	"context"
	"os"
	"testing"
	"time"
)

var started = time.Now()

// Prepare does something that a test needs first, and whose length depends on the machine: a first
// build, or a wait for other packages. If that reaches into the last fifth of the package's
// timeout, it skips the test, unless RequireVariable is set. Any other error fails the test.
func Prepare(t *testing.T, what string, do func(context.Context) error) {
	t.Helper()
	ctx := t.Context()
	if deadline, ok := t.Deadline(); ok && os.Getenv(RequireVariable) == "" {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-deadline.Sub(started)/5))
		defer cancel()
	}
	if err := do(ctx); ctx.Err() != nil {
		t.Skipf("too little time is left after %s: run the tests again with -count=1, or with a longer -timeout", what)
	} else if err != nil {
		t.Fatalf("%s: %v", what, err)
	}
}
