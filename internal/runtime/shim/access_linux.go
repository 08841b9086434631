package shim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// access is what a call is about to do to a file of the node's volume.
type access struct {
	fd int32
	// path leads to the file for as long as the call waits.
	path string
	stat unix.Stat_t
	// The call writes or allocates length bytes at offset.
	offset, length int64
	writes, syncs  bool
	// moves says that the call shifts the file's content, which the kernel first writes out.
	moves bool
}

// resolve returns nil for a call on anything else, such as a socket.
func resolve(c *call) (*access, error) {
	a := &access{fd: int32(c.args[0])}
	if c.number == unix.SYS_SPLICE || c.number == unix.SYS_COPY_FILE_RANGE {
		a.fd = int32(c.args[2])
	}
	a.path = c.proc("fd/%d", a.fd)
	name, err := os.Readlink(a.path)
	if err != nil || !strings.HasPrefix(name+"/", cluster.DataDir+"/") {
		return nil, err
	}
	if err := unix.Stat(a.path, &a.stat); err != nil {
		return nil, err
	}
	switch {
	case c.number == unix.SYS_FSYNC || c.number == unix.SYS_FDATASYNC:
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

func (a *access) locateWrite(c *call) error {
	info, err := os.ReadFile(c.proc("fdinfo/%d", a.fd))
	if err != nil {
		return err
	}
	var flags, extra int64
	if _, err := fmt.Sscanf(string(info), "pos: %d\nflags: %o", &a.offset, &flags); err != nil {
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
		if a.length = c.args[4]; c.args[3] != 0 {
			var offset []byte
			if offset, err = c.memory(c.args[3], 8); err == nil {
				a.offset = int64(binary.NativeEndian.Uint64(offset))
			}
		}
	}
	if flags&unix.O_APPEND != 0 || extra&unix.RWF_APPEND != 0 {
		a.offset = a.stat.Size
	}
	const mostPerCall = 1 << 31
	a.length = int64(min(uint64(a.length), mostPerCall))
	a.syncs = flags&unix.O_DSYNC != 0 || extra&(unix.RWF_DSYNC|unix.RWF_SYNC) != 0 // O_SYNC has that bit too
	return err
}

// allocated returns where the file's space ends, from the offset on. A file that was made longer
// by truncation, as bbolt's is, has holes that need new space. Space that was reserved looks
// like a hole too, so only a file that takes up less than its size counts as having any.
func (a *access) allocated() int64 {
	if a.offset >= a.stat.Size || a.stat.Blocks*512 >= a.stat.Size {
		return a.stat.Size
	}
	file, err := os.Open(a.path) // the caller's own position must not move
	if err != nil {
		return a.stat.Size
	}
	defer file.Close()
	if hole, err := file.Seek(a.offset/hosting.BlockSize*hosting.BlockSize, unix.SEEK_HOLE); err == nil {
		return hole
	}
	return a.stat.Size
}

func vectorLength(c *call) (total int64, err error) {
	const entry, mostEntries = 16, 1024
	vector, err := c.memory(c.args[1], entry*min(int64(uint32(c.args[2])), mostEntries))
	for at := 0; at < len(vector); at += entry {
		total += int64(binary.NativeEndian.Uint64(vector[at+8:]))
	}
	return total, err
}

// writeFirst does the first n bytes of a plain write in the caller's stead. It uses
// the caller's own descriptor, so that the file's position moves.
func (a *access) writeFirst(c *call, n int64) (written int, err error) {
	if c.number != unix.SYS_WRITE && c.number != unix.SYS_PWRITE64 {
		return 0, errors.ErrUnsupported
	}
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
