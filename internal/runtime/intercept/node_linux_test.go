package intercept

import (
	"bytes"
	"encoding/gob"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

const asNode = "BTJEPSEN_TEST_AS_NODE"

// TestMain seeds rapid, so that what the property tests reach never varies. The
// command line still has the last word.
func TestMain(m *testing.M) {
	if os.Getenv(asNode) != "" {
		serveNode()
	}
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "500", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// operation is one system call on a file, which is opened for it with Flags.
type operation struct {
	Call           string
	Path, NewPath  string
	Flags          int
	Offset, Length int
	// Letter is the byte that a write repeats.
	Letter byte
}

func (o operation) data() []byte { return bytes.Repeat([]byte{o.Letter}, o.Length) }

type result struct {
	Written int
	Errno   unix.Errno
}

// node is a process that makes real system calls under the real filter.
type node struct {
	server     *Server
	disk       *Disk
	process    *exec.Cmd
	operations *gob.Encoder
	results    *gob.Decoder
}

// startNode gives it an empty disk.
func startNode(t *testing.T) node {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must.Succeed(t, err)
	return startProcess(t, &Server{Disk: Disk{dir: dir}})
}

func startProcess(t *testing.T, server *Server) node {
	if _, known := auditArch[runtime.GOARCH]; !known {
		t.Skip("needs amd64 or arm64")
	}
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must.Succeed(t, err)
	ours, theirs := os.NewFile(uintptr(pair[0]), "sidecar"), os.NewFile(uintptr(pair[1]), "node")
	defer ours.Close()
	defer theirs.Close()
	conn, err := net.FileConn(ours)
	must.Succeed(t, err)
	go server.adopt(conn.(*net.UnixConn))

	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env, cmd.ExtraFiles, cmd.Stderr = append(os.Environ(), asNode+"=1"), []*os.File{theirs}, os.Stderr
	input, err := cmd.StdinPipe()
	must.Succeed(t, err)
	output, err := cmd.StdoutPipe()
	must.Succeed(t, errors.Join(err, cmd.Start()))
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	n := node{server, &server.Disk, cmd, gob.NewEncoder(input), gob.NewDecoder(output)}
	var filtered result
	if must.Succeed(t, n.results.Decode(&filtered)); filtered.Errno != 0 {
		t.Skipf("needs the seccomp filters of Linux 5.19: %v", filtered.Errno)
	}
	return n
}

func (n node) do(o operation) (r result, err error) {
	if err = n.operations.Encode(o); err == nil {
		err = n.results.Decode(&r)
	}
	return r, err
}

func serveNode() {
	const sidecar = 3
	runtime.LockOSThread() // the filter is this thread's
	written := 0
	listener, err := install(Hooks{Disk: true})
	if err == nil {
		err = unix.Sendmsg(sidecar, []byte{0}, unix.UnixRights(listener), nil, 0)
	}
	for operations, results := gob.NewDecoder(os.Stdin), gob.NewEncoder(os.Stdout); ; {
		errno, ok := errors.AsType[unix.Errno](err)
		if err != nil && !ok {
			log.Fatal(err)
		}
		var o operation
		if results.Encode(result{max(written, 0), errno}) != nil || operations.Decode(&o) != nil {
			os.Exit(0)
		}
		written, err = o.perform()
	}
}

func (o operation) perform() (written int, err error) {
	fd, err := unix.Open(o.Path, unix.O_RDWR|unix.O_CREAT|o.Flags, 0o600)
	if err != nil {
		return 0, err
	}
	defer unix.Close(fd)
	offset, length := int64(o.Offset), int64(o.Length)
	switch o.Call {
	case "fsync":
		return 0, unix.Fsync(fd)
	case "fdatasync":
		return 0, unix.Fdatasync(fd)
	case "msync":
		page, err := unix.Mmap(fd, 0, 1, unix.PROT_READ, unix.MAP_SHARED)
		if err != nil {
			return 0, err
		}
		return 0, errors.Join(unix.Msync(page, unix.MS_SYNC), unix.Munmap(page))
	case "ftruncate":
		return 0, unix.Ftruncate(fd, offset)
	case "truncate":
		return 0, unix.Truncate(o.Path, offset)
	case "fallocate":
		return 0, unix.Fallocate(fd, 0, offset, length)
	case "reserve":
		return 0, unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE, offset, length)
	case "punch":
		return 0, unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE|unix.FALLOC_FL_PUNCH_HOLE, offset, length)
	case "rename":
		return 0, unix.Rename(o.Path, o.NewPath)
	case "link":
		return 0, unix.Link(o.Path, o.NewPath)
	case "unlink":
		return 0, unix.Unlink(o.Path)
	}
	return o.write(fd)
}

func (o operation) write(fd int) (int, error) {
	offset, data := int64(o.Offset), o.data()
	halves := [][]byte{data[:len(data)/2], data[len(data)/2:]}
	switch o.Call {
	case "pwrite":
		return unix.Pwrite(fd, data, offset)
	case "pwritev":
		return unix.Pwritev(fd, halves, offset)
	case "copy_file_range":
		return o.copyFromFile(func(source int) (int, error) { return unix.CopyFileRange(source, nil, fd, &offset, 1<<30, 0) })
	case "splice":
		source, sink, err := os.Pipe()
		if err != nil {
			return 0, err
		}
		defer source.Close()
		defer sink.Close()
		if _, err := sink.Write(data); err != nil {
			return 0, err
		}
		n, err := unix.Splice(int(source.Fd()), nil, fd, &offset, len(data), 0)
		return int(n), err
	}
	if _, err := unix.Seek(fd, offset, unix.SEEK_SET); err != nil {
		return 0, err
	}
	switch o.Call {
	case "write":
		return unix.Write(fd, data)
	case "writev":
		return unix.Writev(fd, halves)
	case "pwritev2":
		return unix.Pwritev2(fd, halves, -1, 0)
	case "sendfile":
		return o.copyFromFile(func(source int) (int, error) { return unix.Sendfile(fd, source, nil, 1<<30) })
	}
	return 0, fmt.Errorf("there is no call %q", o.Call)
}

// copyFromFile puts the data in a file that is not on the node's disk.
func (o operation) copyFromFile(from func(source int) (int, error)) (int, error) {
	source, err := os.CreateTemp("", "source")
	if err != nil {
		return 0, err
	}
	defer source.Close()
	defer os.Remove(source.Name())
	if _, err := source.WriteAt(o.data(), 0); err != nil {
		return 0, err
	}
	return from(int(source.Fd()))
}
