package runner

import (
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/btjepsen/btjepsen/internal/run/driver"
)

// LockFile is what Lock leaves in a folder.
const LockFile = ".lock"

// Lock makes the folder of a series of runs, such as a campaign or a hunt, and keeps a second one out of it.
func Lock(dir, series string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, LockFile))
	if locked, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, driver.Usagef("another %s is running in %s", series, dir)
	}
	return lock, nil
}
