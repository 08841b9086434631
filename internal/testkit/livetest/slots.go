package livetest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/gofrs/flock"
)

const pollInterval = 50 * time.Millisecond

// machine is what the test processes of one machine share, through lock files.
//
// go test runs as many packages at a time as there are cores, and ends each after ten minutes, waiting
// included. With a slot for every two cores, clusters do not starve each other, and a package waits for about
// one other, however many cores there are. With a single lock the last would wait for all the others.
type machine struct {
	dir   string
	slots int
}

var thisMachine = machine{os.TempDir(), (runtime.GOMAXPROCS(0) + 1) / 2}

// ownSlot starts the wait for this process's slot. That is kept until the process ends, since a
// package that queued anew for each test would wait for a test of another package each time.
var ownSlot = sync.OnceValue(thisMachine.queue)

func (m machine) lock(name string) *flock.Flock {
	return flock.New(filepath.Join(m.dir, "btjepsen-livetest"+name+".lock"))
}

// slot is a place in the queue, and then the right to run one cluster at a time.
type slot struct {
	// taken is closed once lock or err is set.
	taken chan struct{}
	lock  *flock.Flock
	err   error
}

func (m machine) queue() *slot {
	s := &slot{taken: make(chan struct{})}
	go func() {
		defer close(s.taken)
		// Only the first in the queue looks for a free slot, so no newcomer overtakes it.
		first := m.lock("-queue")
		if s.err = first.Lock(); s.err != nil {
			return
		}
		defer first.Close()
		for ; ; time.Sleep(pollInterval) {
			for i := range m.slots {
				var free bool
				s.lock = m.lock(fmt.Sprint("-slot", i))
				if free, s.err = s.lock.TryLock(); free || s.err != nil {
					return
				}
			}
		}
	}()
	return s
}

func (s *slot) wait(ctx context.Context) error {
	select {
	case <-s.taken:
		return s.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// useEngine returns once no other test has the engine alone, or if alone is set, once no other has it at all.
func (m machine) useEngine(ctx context.Context, alone bool) (*flock.Flock, error) {
	// A test that wants the engine alone holds this while it waits, so that newcomers wait behind it.
	next, engine := m.lock("-next"), m.lock("")
	if _, err := next.TryLockContext(ctx, pollInterval); err != nil {
		return nil, err
	}
	take := engine.TryRLockContext
	if alone {
		take = engine.TryLockContext
	}
	_, err := take(ctx, pollInterval)
	return engine, errors.Join(err, next.Close())
}
