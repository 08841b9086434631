package runner

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/btjepsen/btjepsen/internal/base/usage"
)

// LockFile is what Lock leaves in a folder.
const LockFile = ".lock"

// Lock makes the folder of a series of runs, such as a campaign or a hunt, and keeps a second one out of it.
func Lock(dir, series string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, LockFile))
	// A child that a killed series was just starting holds the lock until its own program runs.
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if _, err := lock.TryLockContext(ctx, 20*time.Millisecond); errors.Is(err, context.DeadlineExceeded) {
		return nil, usage.Errorf("another %s is running in %s", series, dir)
	} else if err != nil {
		return nil, err
	}
	return lock, nil
}
