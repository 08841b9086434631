package bugs

import (
	"errors"
	"io"
	"net"
	"sync/atomic"
	"syscall"

	"github.com/btjepsen/btjepsen/internal/refnode"
)

// syncEnv replaces the sync of files, but not that of their folder.
type syncEnv struct {
	refnode.Env
	sync func(file string) error
}

func (e syncEnv) Sync(name string) error {
	if name == "." {
		return e.Env.Sync(name)
	}
	return e.sync(name)
}

type noTruncateEnv struct{ refnode.Env }

func (noTruncateEnv) Truncate(string, int64) error { return nil }

// lenientEnv hides I/O errors while it is lenient.
type lenientEnv struct {
	refnode.Env
	lenient bool
}

func (e *lenientEnv) AppendFile(name string, data []byte) error {
	return e.report(e.Env.AppendFile(name, data))
}

func (e *lenientEnv) Sync(name string) error { return e.report(e.Env.Sync(name)) }

func (e *lenientEnv) report(err error) error {
	if e.lenient && errors.Is(err, syscall.EIO) {
		return nil
	}
	return err
}

// slotEnv limits the connections to Raft's port. Only one that is closed in order frees its slot.
type slotEnv struct {
	refnode.Env
	slots int64
}

func (e slotEnv) Listen(port int) (refnode.Listener, error) {
	l, err := e.Env.Listen(port)
	if err != nil || port != refnode.OraclePort {
		return l, err
	}
	limited := &slotListener{Listener: l}
	limited.free.Store(e.slots)
	return limited, nil
}

type slotListener struct {
	refnode.Listener
	free atomic.Int64
}

func (l *slotListener) Accept() (io.ReadWriteCloser, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if l.free.Load() > 0 {
			l.free.Add(-1)
			return slotConn{conn, l}, nil
		}
		conn.Close()
	}
}

type slotConn struct {
	io.ReadWriteCloser
	listener *slotListener
}

func (c slotConn) Read(data []byte) (int, error) {
	n, err := c.ReadWriteCloser.Read(data)
	if errors.Is(err, io.EOF) || errors.Is(err, net.ErrClosed) {
		c.listener.free.Add(1)
	}
	return n, err
}
