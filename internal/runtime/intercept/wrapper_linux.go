package intercept

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket is abstract, so only the node's own network namespace has it.
const socket = "@" + Program

// Like the sidecar, the wrapper cannot wait for a main function of ours.
func init() {
	switch filepath.Base(os.Args[0]) {
	case testProgramName:
		serveTestProgram()
	case Program:
		fmt.Fprintf(os.Stderr, "%s: %v\n", Program, wrap(os.Args[1:]))
		os.Exit(127)
	}
}

// wrap returns only if it fails. Without a command it starts the test program.
func wrap(args []string) (err error) {
	if len(args) == 0 {
		return errors.New("only a sidecar's node can use this")
	}
	program, command := "/proc/self/exe", []string{testProgramName}
	if len(args) > 1 {
		command = args[1:]
		if program, err = exec.LookPath(command[0]); err != nil && !errors.Is(err, exec.ErrDot) {
			return err
		}
	}
	sidecar, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		err = unix.Connect(sidecar, &unix.SockaddrUnix{Name: socket})
	}
	if err != nil {
		return fmt.Errorf("reaching the sidecar: %w", err)
	}
	runtime.LockOSThread() // the filter is this thread's, and so that of what it executes
	listener, err := install(Hooks{Disk: strings.Contains(args[0], "disk"), Clock: strings.Contains(args[0], "clock")})
	if err != nil {
		return err
	}
	if err := unix.Sendmsg(sidecar, []byte{0}, unix.UnixRights(listener), nil, 0); err != nil {
		return fmt.Errorf("handing the filter to the sidecar: %w", err)
	}
	return fmt.Errorf("starting %s: %w", program, syscall.Exec(program, command, os.Environ()))
}

var auditArch = map[string]uint32{"amd64": unix.AUDIT_ARCH_X86_64, "arm64": unix.AUDIT_ARCH_AARCH64}

func install(hooks Hooks) (listener int, err error) {
	if auditArch[runtime.GOARCH] == 0 {
		return 0, fmt.Errorf("it works on amd64 and arm64, not on %s", runtime.GOARCH)
	}
	// A filter needs no_new_privs, which the engine of Ubuntu's snap cannot set for a container.
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return 0, fmt.Errorf("setting no_new_privs: %w", err)
	}
	code := filter(hooks)
	program := unix.SockFprog{Len: uint16(len(code)), Filter: &code[0]}
	// Without the second flag a signal would start a call afresh that the sidecar has already acted on.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
	fd, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		return 0, fmt.Errorf("no seccomp filter with a listener can be set, which takes Linux 5.19 or later: %w", errno)
	}
	return int(fd), nil
}

// filter is a BPF program over struct seccomp_data.
func filter(hooks Hooks) []unix.SockFilter {
	const numberAt, archAt, firstArgumentAt = 0, 4, 16
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
	}
	end := func(action uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: action}
	}
	when := func(test uint16, value uint32, then ...unix.SockFilter) []unix.SockFilter {
		return append([]unix.SockFilter{{Code: unix.BPF_JMP | test | unix.BPF_K, K: value, Jf: uint8(len(then))}}, then...)
	}
	allow, notify := end(unix.SECCOMP_RET_ALLOW), end(unix.SECCOMP_RET_USER_NOTIF)
	var calls []unix.SockFilter
	on := func(then []unix.SockFilter, numbers ...uint32) {
		for _, number := range numbers {
			calls = append(calls, when(unix.BPF_JEQ, number, then...)...)
		}
	}
	if hooks.Clock {
		on([]unix.SockFilter{notify}, unix.SYS_EXECVE, unix.SYS_EXECVEAT)
	}
	if hooks.Disk {
		unlessLog := append(append([]unix.SockFilter{load(firstArgumentAt)}, when(unix.BPF_JGT, uint32(unix.Stderr), notify)...), allow)
		on(unlessLog, unix.SYS_WRITE, unix.SYS_WRITEV)
		on([]unix.SockFilter{notify},
			unix.SYS_PWRITE64, unix.SYS_PWRITEV, unix.SYS_PWRITEV2, unix.SYS_SENDFILE, unix.SYS_SPLICE, unix.SYS_COPY_FILE_RANGE,
			unix.SYS_FTRUNCATE, unix.SYS_FALLOCATE, unix.SYS_FSYNC, unix.SYS_FDATASYNC, unix.SYS_SYNC, unix.SYS_SYNCFS, unix.SYS_MSYNC, unix.SYS_IO_SUBMIT)
		for number, n := range nameCalls {
			then := []unix.SockFilter{notify}
			if n.opens {
				then = append(append([]unix.SockFilter{load(firstArgumentAt + 8*uint32(n.width()))}, when(unix.BPF_JSET, unix.O_CREAT|unix.O_TRUNC, notify)...), allow)
			}
			on(then, number)
		}
		// A sync through io_uring would go unseen, and a power cut would then lose what was safe.
		on([]unix.SockFilter{end(unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSYS))}, unix.SYS_IO_URING_SETUP)
	}
	native := append([]unix.SockFilter{load(numberAt)}, calls...)
	return append(append([]unix.SockFilter{load(archAt)}, when(unix.BPF_JEQ, auditArch[runtime.GOARCH], native...)...), allow)
}
