package refnode

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"syscall"
	"time"
)

// Env is everything outside a node: an operating system, or the embedded runtime.
type Env interface {
	// Write takes the node's log.
	io.Writer
	Listen(port int) (Listener, error)
	Dial(ctx context.Context, to netip.AddrPort) (io.ReadWriteCloser, error)
	// ReadFile wraps fs.ErrNotExist for a file that is missing. The caller must not change the data.
	ReadFile(name string) ([]byte, error)
	// AppendFile creates the file if need be. What it wrote survives a kill.
	AppendFile(name string, data []byte) error
	Truncate(name string, size int64) error
	// Sync makes a file or folder survive a power cut too.
	Sync(name string) error
	// Now reads the wall clock.
	Now() time.Time
}

// A Listener hands out the connections to one port.
type Listener interface {
	Accept() (io.ReadWriteCloser, error)
	io.Closer
}

// TakeOver runs a node and exits, if the process was started under the name Program.
func TakeOver(plant func(*Node) error) {
	if filepath.Base(os.Args[0]) != Program {
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := Run(ctx, system{os.Stderr}, &Cache{}, plant)
	stop()
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", Program, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// system is the Env of a real process.
type system struct{ io.Writer }

func (system) Listen(port int) (Listener, error) {
	address := ":" + strconv.Itoa(port)
	if port == ClientPort {
		address = "127.0.0.1" + address
	}
	l, err := net.Listen("tcp", address)
	return tcpListener{l}, err
}

func (system) Dial(ctx context.Context, to netip.AddrPort) (io.ReadWriteCloser, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", to.String())
}

func (system) ReadFile(name string) ([]byte, error) { return os.ReadFile(name) }

func (system) Truncate(name string, size int64) error { return os.Truncate(name, size) }

func (system) Now() time.Time { return time.Now().Round(0) }

func (system) Sync(name string) error {
	f, err := os.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

func (system) AppendFile(name string, data []byte) error {
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return errors.Join(err, f.Close())
}

type tcpListener struct{ net.Listener }

func (l tcpListener) Accept() (io.ReadWriteCloser, error) { return l.Listener.Accept() }
