package intercept

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"os"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// access is what a call is about to do to a file of the node's volume.
type access struct {
	fd   int32
	kind hosting.Call
	// file is its name from the top of the volume.
	file string
	// path leads to the file for as long as the call waits.
	path string
	stat unix.Stat_t
	// The call writes or allocates length bytes at offset.
	offset, length int64
	writes, syncs  bool
	// moves says that the call shifts the file's content, which the kernel first writes out.
	moves bool
}

var kinds = map[int32]hosting.Call{
	unix.SYS_FSYNC: hosting.Sync, unix.SYS_FDATASYNC: hosting.Sync, unix.SYS_FTRUNCATE: hosting.Truncate, unix.SYS_FALLOCATE: hosting.Allocate,
}

// resolve returns nil for a call on anything else, such as a socket.
func resolve(c *call, dir string) (*access, error) {
	a := &access{fd: int32(c.args[0])}
	if c.number == unix.SYS_SPLICE || c.number == unix.SYS_COPY_FILE_RANGE {
		a.fd = int32(c.args[2])
	}
	a.path = c.proc("fd/%d", a.fd)
	name, err := os.Readlink(a.path)
	file, onDisk := within(dir, name)
	if err != nil || !onDisk {
		return nil, err
	}
	a.file, a.kind = file, cmp.Or(kinds[c.number], hosting.Write)
	if err := unix.Stat(a.path, &a.stat); err != nil {
		return nil, err
	}
	switch {
	case a.kind == hosting.Sync:
		a.syncs = true
	case a.stat.Mode&unix.S_IFMT != unix.S_IFREG:
		return nil, nil
	case c.number == unix.SYS_FALLOCATE && c.args[1]&(unix.FALLOC_FL_COLLAPSE_RANGE|unix.FALLOC_FL_INSERT_RANGE) != 0:
		a.moves = true
	case c.number == unix.SYS_FALLOCATE && c.args[1]&unix.FALLOC_FL_PUNCH_HOLE == 0:
		a.offset, a.length = c.args[2], c.args[3]
	case c.number != unix.SYS_FALLOCATE && c.number != unix.SYS_FTRUNCATE:
		return a, a.locateWrite(c)
	}
	return a, nil
}

func (a *access) locateWrite(c *call) (err error) {
	var flags, extra int64
	if a.offset, flags, err = c.position(a.fd); err != nil {
		return err
	}
	a.writes, a.length = true, c.args[2]
	switch c.number {
	case unix.SYS_PWRITE64:
		a.offset = c.args[3]
	case unix.SYS_PWRITEV2:
		extra = c.args[5]
		fallthrough
	case unix.SYS_PWRITEV:
		if c.args[3] >= 0 {
			a.offset = c.args[3]
		}
		fallthrough
	case unix.SYS_WRITEV:
		a.length, err = vectorLength(c)
	case unix.SYS_SENDFILE:
		a.length = c.args[3]
	case unix.SYS_SPLICE, unix.SYS_COPY_FILE_RANGE:
		a.length = c.args[4]
		if c.args[3] != 0 {
			a.offset, err = c.offset(c.args[3])
		}
	}
	if flags&unix.O_APPEND != 0 || extra&unix.RWF_APPEND != 0 {
		a.offset = a.stat.Size
	}
	const mostPerCall = 1 << 31
	a.length = int64(min(uint64(a.length), mostPerCall))
	a.syncs = flags&unix.O_DSYNC != 0 || extra&(unix.RWF_DSYNC|unix.RWF_SYNC) != 0 // O_SYNC has that bit too
	switch {
	case err != nil:
	case c.number == unix.SYS_SENDFILE:
		err = a.limitToSource(c, c.args[1], c.args[2])
	case c.number == unix.SYS_COPY_FILE_RANGE:
		err = a.limitToSource(c, c.args[0], c.args[1])
	}
	return err
}

// limitToSource shortens a copy to what its source still holds, since callers ask for far more.
func (a *access) limitToSource(c *call, fd, offsetAddress int64) error {
	source, err := os.Stat(c.proc("fd/%d", int32(fd)))
	if err != nil || !source.Mode().IsRegular() || source.Size() == 0 { // files under /proc state no size
		return err
	}
	offset, _, err := c.position(int32(fd))
	if err == nil && offsetAddress != 0 {
		offset, err = c.offset(offsetAddress)
	}
	a.length = min(a.length, max(0, source.Size()-offset))
	return err
}

// position gives the offset and the flags of one of the caller's descriptors.
func (c *call) position(fd int32) (offset, flags int64, err error) {
	info, err := os.ReadFile(c.proc("fdinfo/%d", fd))
	if err == nil {
		_, err = fmt.Sscanf(string(info), "pos: %d\nflags: %o", &offset, &flags)
	}
	return offset, flags, err
}

// offset reads one from the caller's memory.
func (c *call) offset(address int64) (int64, error) {
	data, err := c.memory(address, 8)
	if err != nil {
		return 0, err
	}
	return int64(binary.NativeEndian.Uint64(data)), nil
}

func vectorLength(c *call) (total int64, err error) {
	const entry, mostEntries = 16, 1024
	vector, err := c.memory(c.args[1], entry*min(int64(uint32(c.args[2])), mostEntries))
	for at := 0; at+entry <= len(vector); at += entry {
		total += int64(binary.NativeEndian.Uint64(vector[at+8:]))
	}
	return total, err
}

// writeFirst does the first n bytes of a write or pwrite in the caller's stead. It uses
// the caller's own descriptor, so that the file's position moves.
func (a *access) writeFirst(c *call, n int64) (written int, err error) {
	data, err := c.memory(c.args[1], n)
	if err != nil {
		return 0, err
	}
	thread, err := procfs.NewProc(int(c.thread))
	if err != nil {
		return 0, err
	}
	status, err := thread.NewStatus()
	if err != nil {
		return 0, err
	}
	process, err := unix.PidfdOpen(status.TGID, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(process)
	fd, err := unix.PidfdGetfd(process, int(a.fd), 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(fd)
	if c.number == unix.SYS_PWRITE64 {
		return unix.Pwrite(fd, data, a.offset)
	}
	return unix.Write(fd, data)
}
