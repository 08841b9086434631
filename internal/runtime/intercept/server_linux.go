package intercept

import (
	"errors"
	"fmt"
	"net"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Server is the sidecar's side: it answers for all the wrapped programs of one node.
type Server struct {
	Disk  Disk
	Clock Clock
}

// Listen takes the wrappers' filters from now on. The disk is mounted at dir.
func (s *Server) Listen(dir string) error {
	s.Disk.dir = dir
	wrappers, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	if err != nil {
		return err
	}
	go func() {
		for {
			conn, err := wrappers.AcceptUnix()
			if err != nil {
				return
			}
			go s.adopt(conn)
		}
	}()
	return nil
}

func (s *Server) adopt(conn *net.UnixConn) {
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, _ := conn.ReadMsgUnix(make([]byte, 1), control) // a wrapper that fails says why
	_ = conn.Close()
	messages, _ := unix.ParseSocketControlMessage(control[:n])
	for _, message := range messages {
		fds, _ := unix.ParseUnixRights(&message)
		for _, fd := range fds {
			s.Disk.newLife()
			s.serve(os.NewFile(uintptr(fd), "filter"))
		}
	}
}

// serve returns when the last process under a filter has ended. The listener is
// closed once no call that is held up needs it.
func (s *Server) serve(listener *os.File) {
	// Since Linux 6.6 this saves a change of core at each call.
	_ = unix.IoctlSetInt(int(listener.Fd()), unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)
	for {
		poll := []unix.PollFd{{Fd: int32(listener.Fd()), Events: unix.POLLIN}}
		if _, err := unix.Poll(poll, -1); errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil || poll[0].Revents&unix.POLLIN == 0 && poll[0].Revents&unix.POLLHUP != 0 {
			return
		}
		c := &call{listener: listener}
		switch {
		case poll[0].Revents&unix.POLLIN == 0:
		case c.ioctl(unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(&c.notification)) != nil: // the caller was interrupted
		case c.number == unix.SYS_EXECVE || c.number == unix.SYS_EXECVEAT:
			go s.Clock.followExec(c)
		default:
			s.Disk.serve(c)
		}
	}
}

// notification is struct seccomp_notif.
type notification struct {
	id     uint64
	thread int32
	_      uint32
	number int32
	_      uint32
	_      uint64
	args   [6]int64
}

// call is a system call that waits for its answer.
type call struct {
	notification
	listener *os.File
}

func (c *call) ioctl(request uintptr, argument unsafe.Pointer) error {
	for {
		switch _, _, errno := unix.Syscall(unix.SYS_IOCTL, c.listener.Fd(), request, uintptr(argument)); errno {
		case 0:
			return nil
		case unix.EINTR:
		default:
			return errno
		}
	}
}

// waiting is false once the caller has been killed.
func (c *call) waiting() bool {
	return c.ioctl(unix.SECCOMP_IOCTL_NOTIF_ID_VALID, unsafe.Pointer(&c.id)) == nil
}

// answer sends a struct seccomp_notif_resp. The caller may be gone by now.
func (c *call) answer(value int64, errno unix.Errno, flags uint32) {
	_ = c.ioctl(unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&struct {
		id    uint64
		value int64
		errno int32
		flags uint32
	}{c.id, value, -int32(errno), flags}))
}

func (c *call) proceed() { c.answer(0, 0, unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE) }

func (c *call) fail(errno unix.Errno) { c.answer(0, errno, 0) }

// proc is a path in the caller's folder under /proc.
func (c *call) proc(format string, args ...any) string {
	return fmt.Sprintf("/proc/%d/", c.thread) + fmt.Sprintf(format, args...)
}

// memory reads from the caller's. With an error it returns as much as there was.
func (c *call) memory(address, length int64) ([]byte, error) {
	memory, err := os.Open(fmt.Sprintf("/proc/%d/mem", c.thread))
	if err != nil {
		return nil, err
	}
	defer memory.Close()
	data := make([]byte, length)
	n, err := memory.ReadAt(data, address)
	return data[:n], err
}
