package intercept

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// Try shifts the clock of a test program that already runs, and of a new one, and sets it right again.
func (c *Clock) Try() error {
	if _, err := ownPatch(); err != nil {
		return err
	}
	return withTestProgram(Hooks{Clock: true}, func(running testProgram) error {
		if _, err := running.offset(); err != nil {
			return err
		}
		for _, want := range []time.Duration{time.Hour, 0} {
			fresh, err := c.Set(hosting.Skew{Offset: want})
			if err != nil {
				return err
			}
			old, err := running.offset()
			if err != nil {
				return err
			}
			if fresh.Round(time.Second) != want || old.Round(time.Second) != want {
				return fmt.Errorf("the clocks of two test programs were off by %s and %s, and not by %s", old, fresh, want)
			}
		}
		return nil
	})
}

// Try gives a test program each fault on a disk, and then cuts its power.
func (d *Disk) Try() error {
	path := filepath.Join(d.dir, "trial")
	defer os.Remove(path)
	err := withTestProgram(Hooks{Disk: true}, func(w testProgram) error {
		for _, step := range []struct {
			fault   hosting.DiskFault
			command string
			want    error
		}{
			{hosting.DiskFault{Full: true}, "write", unix.ENOSPC},
			{hosting.DiskFault{Errors: 1}, "write", unix.EIO},
			{hosting.DiskFault{}, "write", nil},
			{hosting.DiskFault{Delay: time.Millisecond}, "sync", nil},
			{hosting.DiskFault{}, "write", nil},
		} {
			_, _ = d.Set(step.fault) // the next one tells of a call that could not be followed
			got, err := w.ask(step.command + " " + path)
			if _, blind := d.Set(hosting.DiskFault{}); blind != nil || err != nil {
				return cmp.Or(blind, err)
			}
			if got != outcome(step.want) {
				return fmt.Errorf("a test program's %s ended with %q, and not with %q", step.command, got, outcome(step.want))
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if d.Counts().Delayed == 0 {
		return errors.New("a test program's sync was not held up")
	}
	_, err = d.Drop(hosting.Cut{})
	left, unread := os.ReadFile(path)
	if err = cmp.Or(err, unread); err == nil && len(left) != 1 {
		return fmt.Errorf("a power cut left %d bytes of a test program's file, and not the one that was synced", len(left))
	}
	return err
}
