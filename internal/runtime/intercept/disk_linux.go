package intercept

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// Disk follows a node's writes and syncs, and makes them fail or wait. Where in
// doubt it takes data for synced: a real disk may always have written more.
type Disk struct {
	// dir holds the files that count as being on the disk.
	dir string

	mu       sync.Mutex
	fault    hosting.DiskFault
	counts   hosting.DiskCounts
	unsynced unsynced
	names    unsyncedNames
	points   hosting.Points
	// changed is closed when the fault is replaced.
	changed chan struct{}
	// blind is why a call could not be followed. No fault can be trusted after that.
	blind error
}

// Set replaces the fault. Calls that it holds up go on.
func (d *Disk) Set(f hosting.DiskFault) (hosting.DiskCounts, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.changed != nil {
		close(d.changed)
	}
	d.fault, d.changed = f, make(chan struct{})
	return d.counts, d.blind
}

// Counts returns the calls that were hit so far.
func (d *Disk) Counts() hosting.DiskCounts {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.counts
}

// Flush takes everything for synced.
func (d *Disk) Flush() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.flush()
}

func (d *Disk) flush() {
	d.unsynced.forgetAll()
	d.names.forget(len(d.names))
}

// HoldAt is that of hosting.Hardware.
func (d *Disk) HoldAt(points []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.points.Arm(points)
}

// Points is that of hosting.Hardware.
func (d *Disk) Points() hosting.PointReport {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.points.Report()
}

func (d *Disk) newLife() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.points.NewLife()
}

// Drop undoes what is not synced. The node must have ended.
func (d *Disk) Drop(cut hosting.Cut) (hosting.Loss, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	clear(d.unsynced.syncing)
	defer d.flush()
	lost, err := d.unsynced.undo(cut)
	if cut.Folders && err == nil {
		lost.Names, err = d.names.undo(int(cut.Keeper()(int64(len(d.names)))))
	}
	return lost, cmp.Or(d.blind, err)
}

func (d *Disk) serve(c *call) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.unsynced.syncing, c.thread)
	if n, byName := nameCalls[uint32(c.number)]; byName {
		d.serveName(c, n)
		return
	}
	switch c.number {
	case unix.SYS_MSYNC, unix.SYS_SYNC, unix.SYS_SYNCFS, unix.SYS_IO_SUBMIT:
		d.flush()
		c.proceed()
	default:
		switch a := d.resolve(c); {
		case a == nil || d.held(c, a.kind, a.file):
		case a.syncs && d.fault.Delay != 0:
			d.counts.Delayed++
			go d.holdUp(c, time.After(d.fault.Delay), d.changed)
		default:
			d.decide(c, a)
		}
	}
}

// serveName needs the lock. A path that cannot be followed is the caller's own affair.
func (d *Disk) serveName(c *call, n nameCall) {
	if change, _ := resolveName(c, n, d.dir); change != nil && d.held(c, change.kind, change.file) {
		return
	} else if change != nil {
		d.names.note(change)
	}
	if c.number == unix.SYS_TRUNCATE { // a link may lead to any file
		for _, f := range d.unsynced.files {
			if size, exists := f.size(); exists {
				f.noteSize(size, false)
			}
		}
	}
	c.proceed()
}

// held reports whether the call must wait at a crash point. It is served anew if its caller outlives that. It needs the lock.
func (d *Disk) held(c *call, kind hosting.Call, file string) bool {
	released := d.points.Reach(kind, file)
	if released != nil {
		go func() {
			if <-released; c.waiting() {
				d.serve(c)
			}
		}()
	}
	return released != nil
}

func (d *Disk) holdUp(c *call, due <-chan time.Time, changed <-chan struct{}) {
	select {
	case <-due:
	case <-changed:
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	// The file may have grown meanwhile. A sync that the node did not live to finish has no effect.
	if a := d.resolve(c); a != nil && c.waiting() {
		d.decide(c, a)
	}
}

// resolve lets a call go on, and returns nil, if it is none of the disk's business. It needs the lock.
func (d *Disk) resolve(c *call) *access {
	a, err := resolve(c, d.dir)
	d.overlook(c, err)
	if a == nil || err != nil {
		c.proceed()
		return nil
	}
	return a
}

// overlook needs the lock. A bad descriptor or address is the caller's own affair, and so is its death.
func (d *Disk) overlook(c *call, err error) {
	callers := errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.EIO) || errors.Is(err, unix.ESRCH)
	if err != nil && d.blind == nil && !callers && c.waiting() {
		d.blind = fmt.Errorf("a call to the disk could not be followed: %w", err)
	}
}

// decide answers a call. It needs the lock.
func (d *Disk) decide(c *call, a *access) {
	d.unsynced.noteSize(a)
	if (a.writes || a.syncs) && d.fault.Fails() {
		d.counts.IOErrors++
		c.fail(unix.EIO)
		return
	}
	room := a.length
	if d.fault.Full && room > 0 {
		room = d.fault.Room(a.allocated(), a.offset, a.length)
	}
	// Like a real file system, it fills the file's last block, and refuses the next write.
	if room < a.length {
		d.counts.NoSpace++
		if room == 0 || c.number != unix.SYS_WRITE && c.number != unix.SYS_PWRITE64 {
			c.fail(unix.ENOSPC)
			return
		}
	}
	if a.kind == hosting.Sync {
		d.names.synced(inodeOf(a.stat))
	}
	if d.unsynced.noteSyncing(c.thread, a) || a.syncs || a.moves {
		d.unsynced.forget(inodeOf(a.stat))
	} else if a.writes && room > 0 {
		d.overlook(c, d.unsynced.save(a, room))
	}
	if room == a.length {
		c.proceed()
	} else if n, err := a.writeFirst(c, room); err == nil {
		c.answer(int64(n), 0, 0)
	} else {
		c.fail(unix.ENOSPC)
	}
}
