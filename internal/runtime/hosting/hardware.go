package hosting

import (
	"context"
	"math/rand/v2"
	"time"
)

// Hardware controls the nodes' disks, wall clocks and limits. All but the limits outlives their processes.
type Hardware interface {
	// Flush makes all that a node has written count as synced.
	Flush(ctx context.Context, node string) error
	// DropUnsynced undoes what an ended node wrote and did not sync.
	DropUnsynced(ctx context.Context, node string, cut Cut) (Loss, error)
	// SetDisk replaces the fault on a node's disk, and returns the counts at that moment.
	SetDisk(ctx context.Context, node string, f DiskFault) (DiskCounts, error)
	DiskCounts(ctx context.Context, node string) (DiskCounts, error)
	// HoldAt lets a node's held calls go on, and holds the first that reaches one of the crash points from now on.
	HoldAt(ctx context.Context, node string, points []string) error
	Points(ctx context.Context, node string) (PointReport, error)
	// SetLimit lowers what each of a node's processes may use, or with nil lifts that limit. It returns the highest limit that is then in force.
	SetLimit(ctx context.Context, node string, resource Resource, limit *int64) (int64, error)
	// SetClock replaces the fault on a node's clock, and returns the offset that a program there reads.
	SetClock(ctx context.Context, node string, s Skew) (time.Duration, error)
}

// Cut says what a power cut leaves.
type Cut struct {
	// Torn keeps the first part of each file's unsynced writes. Seed decides how much.
	Torn bool
	Seed uint64
	// Folders also undoes the creations, renames and removals whose folder was not synced.
	Folders bool
}

// Resource is something of which a process may use only so much. A limit of 0 stands for what it uses now.
type Resource string

// The resources.
const (
	Memory    Resource = "memory"
	OpenFiles Resource = "open files"
)

// Keeper returns a function that says how many of n unsynced units survive.
func (c Cut) Keeper() func(n int64) int64 {
	rng := rand.New(rand.NewPCG(c.Seed, 0))
	return func(n int64) int64 {
		if !c.Torn {
			return 0
		}
		return rng.Int64N(n + 1)
	}
}

// Loss counts the files that had unsynced bytes, those bytes, and the changes to folders that were undone.
type Loss struct {
	Files, Names  int
	Dropped, Kept int64
}

// Add adds another loss.
func (l *Loss) Add(other Loss) {
	*l = Loss{l.Files + other.Files, l.Names + other.Names, l.Dropped + other.Dropped, l.Kept + other.Kept}
}

// BlockSize is the unit in which a disk hands out space and writes.
const BlockSize = 4096

// DiskFault is what is wrong with a disk. The zero value is a sound one.
type DiskFault struct {
	// Full lets no file grow past its last block.
	Full bool
	// Errors is the share of writes and syncs that fail with EIO.
	Errors float64
	// Delay is how long each sync waits.
	Delay time.Duration
}

// Fails draws whether a call fails with EIO.
func (f DiskFault) Fails() bool { return rand.Float64() < f.Errors }

// Room is how many of n bytes can be written at an offset of a file of that size.
func (f DiskFault) Room(size, offset, n int64) int64 {
	if !f.Full {
		return n
	}
	return min(n, max(0, (size+BlockSize-1)/BlockSize*BlockSize-offset))
}

// DiskCounts are the calls that faults have hit since the launch.
type DiskCounts struct{ NoSpace, IOErrors, Delayed int64 }

// Failed counts those that did not succeed.
func (c DiskCounts) Failed() int64 { return c.NoSpace + c.IOErrors }

// Add adds other counts.
func (c *DiskCounts) Add(other DiskCounts) {
	*c = DiskCounts{c.NoSpace + other.NoSpace, c.IOErrors + other.IOErrors, c.Delayed + other.Delayed}
}

// Skew is what is wrong with a wall clock. The zero value is a right one.
type Skew struct {
	Offset time.Duration
	// Strobe, unless zero, switches the offset off and on this often.
	Strobe time.Duration
}

// At is the offset at some time after the skew was set.
func (s Skew) At(elapsed time.Duration) time.Duration {
	if s.Strobe > 0 && elapsed/s.Strobe%2 == 1 {
		return 0
	}
	return s.Offset
}
