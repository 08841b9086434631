package intercept

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// allocated returns where the space ends that the file already has, from the offset on. That may
// be before its size, at a hole, or after it, if space was reserved with FALLOC_FL_KEEP_SIZE.
func (a *access) allocated() int64 {
	taken := a.stat.Blocks * 512
	file, err := os.Open(a.path) // the caller's own position must not move
	if err != nil {
		return max(a.stat.Size, taken)
	}
	defer file.Close()
	start := a.offset / hosting.BlockSize * hosting.BlockSize
	if end, err := extentsEnd(file, start, a.offset+a.length); err == nil {
		return end
	}
	// Without a list of extents, reserved space looks like a hole. So only a file that
	// takes up less than its size counts as having any.
	if hole, err := file.Seek(start, unix.SEEK_HOLE); err == nil && taken < a.stat.Size {
		return hole
	}
	return max(a.stat.Size, taken)
}

// extentsEnd follows a file's extents from an offset to the first gap, or until it has passed a limit.
func extentsEnd(file *os.File, from, limit int64) (int64, error) {
	const ioctlFiemap = 0xc020660b
	for from < limit {
		// This is a struct fiemap with one struct fiemap_extent.
		query := struct {
			start, length                int64
			_, found, wanted, _          uint32
			extentStart, _, extentLength int64
			_                            [4]uint64
		}{start: from, length: limit - from, wanted: 1}
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, file.Fd(), ioctlFiemap, uintptr(unsafe.Pointer(&query))); errno != 0 {
			return 0, errno
		}
		end := query.extentStart + query.extentLength
		if query.found == 0 || query.extentStart > from || end <= from {
			break
		}
		from = end
	}
	return from, nil
}
