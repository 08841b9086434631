package intercept

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

type inode struct{ device, number uint64 }

func inodeOf(stat unix.Stat_t) inode { return inode{uint64(stat.Dev), stat.Ino} } //nolint:unconvert // Its type depends on the architecture.

// unsynced knows how to take each file back to its last sync.
type unsynced struct {
	files map[inode]*dirtyFile
	// opened numbers the files, and sweepAt is the count at which removed ones are let go.
	opened, sweepAt int
	// syncing has the file of each thread whose last call was a write that syncs.
	syncing map[int32]inode
}

// noteSyncing reports whether a write that syncs may be under way on the file. We see no call end,
// so that write may land after a later one, and would be undone with it.
func (u *unsynced) noteSyncing(thread int32, a *access) bool {
	if u.syncing == nil {
		u.syncing = map[int32]inode{}
	}
	if a.syncs && a.writes {
		u.syncing[thread] = inodeOf(a.stat)
	}
	for _, file := range u.syncing {
		if file == inodeOf(a.stat) {
			return true
		}
	}
	return false
}

// dirtyFile is held open, which follows it through renames and keeps its inode from being used again.
type dirtyFile struct {
	*os.File
	// number is its place in the order in which the files were first written.
	number int
	// length is the synced one, and blocks has the synced content of what was overwritten, by offset.
	length int64
	blocks map[int64][]byte
	sizes  sizes
}

// noteSize takes a file that has shrunk for having done so on disk too. That catches
// O_TRUNC as well, since every call that could make it grow again comes here first.
func (u *unsynced) noteSize(a *access) {
	if f := u.files[inodeOf(a.stat)]; f != nil {
		f.noteSize(a.stat.Size, a.writes)
	}
}

func (f *dirtyFile) noteSize(size int64, thenWritten bool) {
	f.length = min(f.length, size)
	f.sizes.note(size, thenWritten)
}

// save keeps what a write of n bytes is about to destroy.
func (u *unsynced) save(a *access, n int64) error {
	f := u.files[inodeOf(a.stat)]
	if f == nil {
		file, err := os.Open(a.path)
		if err != nil {
			return err
		}
		u.sweep()
		u.opened++
		f = &dirtyFile{file, u.opened, a.stat.Size, map[int64][]byte{}, sizes{{a.stat.Size, true}}}
		u.files[inodeOf(a.stat)] = f
	}
	for at := a.offset - a.offset%hosting.BlockSize; a.offset >= 0 && a.offset < f.length && at < min(a.offset+n, f.length); at += hosting.BlockSize {
		if f.blocks[at] != nil {
			continue
		}
		block := make([]byte, hosting.BlockSize)
		read, err := f.ReadAt(block, at)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		f.blocks[at] = block[:read]
	}
	return nil
}

func (u *unsynced) sweep() {
	if u.files == nil {
		u.files = map[inode]*dirtyFile{}
	}
	if len(u.files) < u.sweepAt {
		return
	}
	for key, f := range u.files {
		if _, exists := f.size(); !exists {
			u.forget(key)
		}
	}
	u.sweepAt = 2*len(u.files) + 16
}

func (f *dirtyFile) size() (size int64, exists bool) {
	var stat unix.Stat_t
	err := unix.Fstat(int(f.Fd()), &stat)
	return stat.Size, err == nil && stat.Nlink > 0
}

func (u *unsynced) forget(key inode) {
	if f := u.files[key]; f != nil {
		_ = f.Close() // it was only read
		delete(u.files, key)
	}
}

func (u *unsynced) forgetAll() {
	for key := range u.files {
		u.forget(key)
	}
}

func (u *unsynced) undo(cut hosting.Cut) (total hosting.Loss, err error) {
	defer u.forgetAll()
	keep := cut.Keeper()
	for _, f := range slices.SortedFunc(maps.Values(u.files), func(a, b *dirtyFile) int { return cmp.Compare(a.number, b.number) }) {
		lost, err := f.undo(keep)
		if err != nil {
			return total, fmt.Errorf("undoing what was not synced: %w", err)
		}
		if lost.Dropped+lost.Kept > 0 {
			lost.Files = 1
		}
		total.Add(lost)
	}
	return total, nil
}

// undo keeps or loses what was overwritten in whole blocks: logs that are written
// in place rightly rely on that. What was appended to such a block goes with it.
func (f *dirtyFile) undo(keep func(n int64) int64) (lost hosting.Loss, err error) {
	size, exists := f.size()
	if !exists {
		return lost, nil
	}
	file, err := os.OpenFile(fmt.Sprint("/proc/self/fd/", f.Fd()), os.O_RDWR, 0)
	if err != nil {
		return lost, err
	}
	defer file.Close()
	f.noteSize(size, false)
	length := f.length
	offsets := slices.DeleteFunc(slices.Sorted(maps.Keys(f.blocks)), func(at int64) bool { return at >= length })
	kept := keep(int64(len(offsets)))
	end := f.sizes.nearest(length + keep(size-length))
	for i, at := range offsets {
		old := f.blocks[at][:min(int64(len(f.blocks[at])), length-at)]
		now := make([]byte, len(old))
		if _, err := file.ReadAt(now, at); err != nil {
			return lost, err
		}
		changed, blockEnd := differing(old, now), at+hosting.BlockSize
		shared := changed > 0 && blockEnd > length
		if int64(i) < kept {
			lost.Kept += changed
			if shared {
				_, whole := f.sizes.around(min(blockEnd, size))
				end = max(end, whole)
			}
			continue
		}
		lost.Dropped += changed
		if shared {
			end = length
		}
		if _, err := file.WriteAt(old, at); err != nil {
			return lost, err
		}
	}
	lost.Add(hosting.Loss{Dropped: size - end, Kept: end - length})
	return lost, file.Truncate(end)
}

func differing(a, b []byte) (count int64) {
	for i := range a {
		if a[i] != b[i] {
			count++
		}
	}
	return count
}
