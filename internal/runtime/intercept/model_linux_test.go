package intercept

import (
	"bytes"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// modelFile is a file as docs/hardware.md describes it, with two whole copies and no undo log.
type modelFile struct {
	now, synced []byte
	// dirty says that it was written since its last sync, and overwritten has the blocks in which that was in place.
	dirty       bool
	overwritten []int
	// ends are the lengths that it has had since then.
	ends []int
}

func resized(data []byte, size int) []byte {
	return append(data[:min(size, len(data))], make([]byte, max(0, size-len(data)))...)
}

// part is shorter than asked for where the data ends.
func part(data []byte, from, to int) []byte { return data[min(from, len(data)):min(to, len(data))] }

func (f *modelFile) sync() { *f = modelFile{now: f.now, synced: slices.Clone(f.now)} }

func (f *modelFile) write(at int, data []byte) {
	for i := at; i < min(at+len(data), len(f.synced)); i++ {
		if !slices.Contains(f.overwritten, i/hosting.BlockSize) {
			f.overwritten = append(f.overwritten, i/hosting.BlockSize)
		}
	}
	f.dirty = true
	f.resize(max(len(f.now), at+len(data)))
	copy(f.now[at:], data)
}

// resize is on the disk at once, unless it adds to a file that has unsynced writes.
func (f *modelFile) resize(size int) {
	f.now, f.synced, f.ends = resized(f.now, size), part(f.synced, 0, size), append(f.ends, size)
	if !f.dirty {
		f.sync()
	}
}

// punch is on the disk at once, except in blocks that have unsynced writes.
func (f *modelFile) punch(from, to int) {
	clear(part(f.now, from, to))
	for i := from; i < min(to, len(f.synced)); i++ {
		if !slices.Contains(f.overwritten, i/hosting.BlockSize) {
			f.synced[i] = 0
		}
	}
}

// allows says why no torn cut may leave this content, or returns nil.
func (f *modelFile) allows(left []byte) error {
	synced, end := len(f.synced), len(left)
	switch {
	case end < synced || end > len(f.now):
		return fmt.Errorf("%d bytes are left, of %d synced and %d in all", end, synced, len(f.now))
	case end != synced && end%sectorSize != 0 && !slices.Contains(f.ends, end):
		return fmt.Errorf("it ends at %d, within a write and a sector", end)
	case !bytes.Equal(left[synced:], f.now[synced:end]):
		return fmt.Errorf("what follows byte %d was never written", synced)
	}
	lost := false
	for from := 0; from < synced; from += hosting.BlockSize {
		to := from + hosting.BlockSize
		switch block := part(left, from, to); {
		case bytes.Equal(part(f.synced, from, to), part(f.now[:synced], from, to)) && bytes.HasPrefix(part(f.now, from, to), block):
		case bytes.Equal(block, part(f.synced, from, to)):
			lost = true
		case !bytes.Equal(block, part(f.now, from, to)):
			return fmt.Errorf("the block at %d is neither the synced nor the last one", from)
		case lost:
			return fmt.Errorf("the block at %d is kept after one that is lost", from)
		}
	}
	return nil
}

// loss counts the unsynced bytes that a cut has kept and dropped.
func (f *modelFile) loss(left []byte) (l hosting.Loss) {
	for i, b := range f.now {
		switch {
		case i < len(f.synced) && f.synced[i] == b:
		case i < len(left) && left[i] == b:
			l.Files, l.Kept = 1, l.Kept+1
		default:
			l.Files, l.Dropped = 1, l.Dropped+1
		}
	}
	return l
}

// modelDisk has the files by their paths.
type modelDisk map[string]*modelFile

func (d modelDisk) apply(o operation, r result) {
	if d[o.Path] == nil {
		d[o.Path] = &modelFile{}
	}
	f := d[o.Path]
	if o.Flags&unix.O_TRUNC != 0 {
		f.resize(0)
	}
	if r.Errno != 0 {
		return
	}
	switch o.Call {
	case "reserve":
	case "fsync", "fdatasync":
		f.sync()
	case "msync":
		for _, f := range d {
			f.sync()
		}
	case "ftruncate", "truncate":
		f.resize(o.Offset)
	case "fallocate":
		f.resize(max(len(f.now), o.Offset+o.Length))
	case "punch":
		f.punch(o.Offset, o.Offset+o.Length)
	case "rename":
		if d[o.NewPath] != f {
			d[o.NewPath] = f
			delete(d, o.Path)
		}
	case "link":
		d[o.NewPath] = f
	case "unlink":
		delete(d, o.Path)
	default:
		if o.Flags&unix.O_APPEND != 0 {
			o.Offset = len(f.now)
		}
		if f.write(o.Offset, o.data()[:r.Written]); o.Flags&unix.O_DSYNC != 0 {
			f.sync()
		}
	}
}
