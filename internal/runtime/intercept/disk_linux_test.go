package intercept

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

func (n node) succeeds(t *testing.T, o operation) {
	t.Helper()
	if r, err := n.do(o); err != nil || r.Errno != 0 {
		t.Fatalf("%+v: %+v, %v", o, r, err)
	}
}

// holdUpASync writes a byte, and returns once a sync of it waits for a slow disk.
func (n node) holdUpASync(t *testing.T) {
	path := filepath.Join(n.disk.dir, "log")
	_, err := n.disk.Set(hosting.DiskFault{Delay: time.Hour})
	must.Succeed(t, err)
	n.succeeds(t, operation{Call: "write", Path: path, Length: 1})
	must.Succeed(t, n.operations.Encode(operation{Call: "fsync", Path: path}))
	must.Succeed(t, clock.Retry(t.Context(), func(context.Context) error {
		if n.disk.Counts().Delayed == 0 {
			return errors.New("no call is held up")
		}
		return nil
	}))
}

func (n node) wantLoss(t *testing.T, want hosting.Loss) {
	t.Helper()
	if got, err := n.disk.Drop(hosting.Cut{}); got != want || err != nil {
		t.Errorf("the cut reports %+v and %v, and not %+v", got, err, want)
	}
}

func TestTheHealOfASlowDiskCompletesASync(t *testing.T) {
	n := startNode(t)
	n.holdUpASync(t)
	_, err := n.disk.Set(hosting.DiskFault{})
	var r result
	if must.Succeed(t, errors.Join(err, n.results.Decode(&r))); r.Errno != 0 {
		t.Fatal(r.Errno)
	}
	n.wantLoss(t, hosting.Loss{})
}

func TestASyncThatIsStillHeldUpSavesNothing(t *testing.T) {
	n := startNode(t)
	n.holdUpASync(t)
	must.Succeed(t, n.process.Process.Kill())
	_ = n.process.Wait() // it reports the kill
	_, err := n.disk.Set(hosting.DiskFault{})
	must.Succeed(t, err)
	n.wantLoss(t, hosting.Loss{Files: 1, Dropped: 1})
}

func TestRemovedFilesAreClosedAndTheOthersFollowed(t *testing.T) {
	n := startNode(t)
	n.succeeds(t, operation{Call: "write", Path: filepath.Join(n.disk.dir, "kept"), Length: 5})
	for i := range 200 {
		path := filepath.Join(n.disk.dir, fmt.Sprint(i))
		n.succeeds(t, operation{Call: "write", Path: path, Length: 1})
		must.Succeed(t, os.Remove(path))
	}
	n.disk.mu.Lock()
	open := len(n.disk.unsynced.files)
	if n.disk.mu.Unlock(); open > 20 {
		t.Errorf("%d files are held open", open)
	}
	n.wantLoss(t, hosting.Loss{Files: 1, Dropped: 5})
}

func TestFilesBesideTheDiskAreLeftAlone(t *testing.T) {
	n := startNode(t)
	_, err := n.disk.Set(hosting.DiskFault{Full: true, Errors: 1})
	must.Succeed(t, err)
	n.succeeds(t, operation{Call: "write", Path: n.disk.dir + "-other", Length: 1})
	n.wantLoss(t, hosting.Loss{})
}

func TestNoWriteIsUndoneWhileASyncedOneMayBeUnderWay(t *testing.T) {
	for _, ended := range []bool{false, true} {
		n := startNode(t)
		path := filepath.Join(n.disk.dir, "log")
		n.succeeds(t, operation{Call: "write", Path: path, Length: 3, Flags: os.O_SYNC})
		var want hosting.Loss
		if ended {
			n.succeeds(t, operation{Call: "fsync", Path: path + "-other"})
			want = hosting.Loss{Files: 1, Dropped: 2}
		}
		startProcess(t, n.server).succeeds(t, operation{Call: "write", Path: path, Offset: 3, Length: 2})
		n.wantLoss(t, want)
	}
}
