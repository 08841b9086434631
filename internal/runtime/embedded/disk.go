package embedded

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"syscall"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// A disk holds files that only grow or are cut short. Its machine's lock guards it.
type disk struct {
	files cluster.Files
	// synced is the length that survives a power cut, for each file that has grown since.
	synced map[string]int64
	fault  hosting.DiskFault
	counts hosting.DiskCounts
	points hosting.Points
	// changed is closed when the fault is replaced.
	changed chan struct{}
}

func (d *disk) setFault(f hosting.DiskFault) {
	if d.changed != nil {
		close(d.changed)
	}
	d.fault, d.changed = f, make(chan struct{})
}

func (d *disk) format(first cluster.Files) {
	d.files, d.synced = cluster.Files{}, map[string]int64{}
	for name, data := range first {
		d.files[name] = slices.Clone(data)
	}
}

// truncate keeps later writes off the bytes that ReadFile has handed out.
func (d *disk) truncate(name string, size int64) {
	if size < int64(len(d.files[name])) {
		d.files[name] = d.files[name][:size:size]
	}
}

func (d *disk) fails(name string) error {
	if !d.fault.Fails() {
		return nil
	}
	d.counts.IOErrors++
	return fmt.Errorf("%s: %w", name, syscall.EIO)
}

func (d *disk) dropUnsynced(cut hosting.Cut) (lost hosting.Loss) {
	keep := cut.Keeper()
	for _, name := range slices.Sorted(maps.Keys(d.synced)) {
		if unsynced := int64(len(d.files[name])) - d.synced[name]; unsynced > 0 {
			kept := keep(unsynced)
			d.truncate(name, d.synced[name]+kept)
			lost.Add(hosting.Loss{Files: 1, Dropped: unsynced - kept, Kept: kept})
		}
	}
	clear(d.synced)
	return lost
}

func (p *process) ReadFile(name string) (data []byte, err error) {
	err = p.syscall(func() error {
		stored, ok := p.m.disk.files[name]
		if !ok {
			return fmt.Errorf("%s: %w", name, fs.ErrNotExist)
		}
		data = slices.Clip(stored)
		return nil
	})
	return data, err
}

// diskCall is syscall for one that makes a crash point.
func (p *process) diskCall(call hosting.Call, name string, do func() error) error {
	for {
		var released <-chan struct{}
		err := p.syscall(func() error {
			if released = p.m.disk.points.Reach(call, name); released != nil {
				return nil
			}
			return do()
		})
		if released == nil {
			return err
		}
		select {
		case <-released:
		case <-p.killed:
		}
	}
}

func (p *process) AppendFile(name string, data []byte) error {
	return p.diskCall(hosting.Write, name, func() error {
		d := &p.m.disk
		if err := d.fails(name); err != nil {
			return err
		}
		size := int64(len(d.files[name]))
		if _, dirty := d.synced[name]; !dirty {
			d.synced[name] = size
		}
		room := d.fault.Room(size, size, int64(len(data)))
		d.files[name] = append(d.files[name], data[:room]...)
		if room < int64(len(data)) {
			d.counts.NoSpace++
			return fmt.Errorf("%s: %w", name, syscall.ENOSPC)
		}
		return nil
	})
}

func (p *process) Truncate(name string, size int64) error {
	return p.diskCall(hosting.Truncate, name, func() error {
		d := &p.m.disk
		d.truncate(name, size)
		if d.synced[name] > size {
			d.synced[name] = size
		}
		return nil
	})
}

func (p *process) Sync(name string) error {
	d := &p.m.disk
	var delay time.Duration
	var changed <-chan struct{}
	_ = p.syscall(func() error { // the second call reports a kill
		if delay, changed = d.fault.Delay, d.changed; delay > 0 {
			d.counts.Delayed++
		}
		return nil
	})
	if delay > 0 {
		select {
		case <-time.After(delay):
		case <-changed:
		case <-p.ending:
		}
	}
	return p.diskCall(hosting.Sync, name, func() error {
		err := d.fails(name)
		if err == nil {
			delete(d.synced, name)
		}
		return err
	})
}

// locked calls do under the lock of a node's machine.
func (s *testbed) locked(node string, do func(*machine)) error {
	return s.on(node, func(m *machine) error {
		m.mu.Lock()
		defer m.mu.Unlock()
		do(m)
		return nil
	})
}

func (s *testbed) Flush(_ context.Context, node string) error {
	return s.locked(node, func(m *machine) { clear(m.disk.synced) })
}

func (s *testbed) DropUnsynced(_ context.Context, node string, cut hosting.Cut) (lost hosting.Loss, err error) {
	err = s.locked(node, func(m *machine) { lost = m.disk.dropUnsynced(cut) })
	return lost, err
}

func (s *testbed) SetDisk(_ context.Context, node string, f hosting.DiskFault) (counts hosting.DiskCounts, err error) {
	err = s.locked(node, func(m *machine) {
		m.disk.setFault(f)
		counts = m.disk.counts
	})
	return counts, err
}

func (s *testbed) HoldAt(_ context.Context, node string, points []string) error {
	return s.locked(node, func(m *machine) { m.disk.points.Arm(points) })
}

func (s *testbed) Points(_ context.Context, node string) (report hosting.PointReport, err error) {
	err = s.locked(node, func(m *machine) { report = m.disk.points.Report() })
	return report, err
}

func (s *testbed) DiskCounts(_ context.Context, node string) (counts hosting.DiskCounts, err error) {
	err = s.locked(node, func(m *machine) { counts = m.disk.counts })
	return counts, err
}
