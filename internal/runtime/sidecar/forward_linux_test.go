package sidecar

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

// listen serves each connection to a new port of the loopback, and then closes it.
func listen(t *testing.T, serve func(net.Conn)) (port int) {
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	must.Succeed(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func(conn net.Conn) {
				defer conn.Close()
				serve(conn)
			}(conn)
		}
	}()
	return listener.Addr().(*net.TCPAddr).Port
}

func echo(conn net.Conn) { _, _ = io.Copy(conn, conn) }

// echoes sends more than a stream's window holds.
func echoes(conn net.Conn, seed byte) error {
	sent, got := make([]byte, 1<<20), make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(sent)
	go func() { _, _ = conn.Write(sent) }() // the read tells of a failure
	if _, err := io.ReadFull(conn, got); err != nil {
		return err
	}
	if !bytes.Equal(got, sent) {
		return fmt.Errorf("connection %d got other bytes back", seed)
	}
	return nil
}

func TestTunnelsKeepTheirBytesApart(t *testing.T) {
	withSidecar(t, func(h hosted) {
		port := listen(t, echo)
		var all errgroup.Group
		for i := range byte(8) {
			conn, err := h.Dial(t.Context(), port)
			must.Succeed(t, err)
			all.Go(func() error { return echoes(conn, i) })
		}
		must.Succeed(t, all.Wait())
	})
}

func TestATunnelEndsLikeASocket(t *testing.T) {
	withSidecar(t, func(h hosted) {
		if _, err := h.Dial(t.Context(), 1); err == nil || !strings.Contains(err.Error(), "nothing listens on port 1") {
			t.Errorf("got %v", err)
		}
		conn, err := h.Dial(t.Context(), listen(t, func(conn net.Conn) { _, _ = io.WriteString(conn, "last words") }))
		must.Succeed(t, err)
		if got, err := io.ReadAll(conn); string(got) != "last words" || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
		ended := make(chan error)
		conn, err = h.Dial(t.Context(), listen(t, func(conn net.Conn) {
			_, err := io.Copy(io.Discard, conn)
			ended <- err
		}))
		must.Succeed(t, err)
		must.Succeed(t, conn.Close())
		must.Succeed(t, <-ended)
	})
}

func TestAPublishedPortLeadsToTheLoopback(t *testing.T) {
	withSidecar(t, func(h hosted) {
		port, other := listen(t, echo), listen(t, func(net.Conn) {})
		var public []int
		for _, p := range []int{port, other, port} {
			got, err := h.Publish(t.Context(), p)
			must.Succeed(t, err)
			public = append(public, got)
		}
		if public[0] == public[1] || public[0] != public[2] {
			t.Fatalf("got the ports %v", public)
		}
		conn, err := net.Dial("tcp4", fmt.Sprint("127.0.0.2:", public[0]))
		must.Succeed(t, err)
		defer conn.Close()
		must.Succeed(t, echoes(conn, 0))
		open, err := h.Connections(t.Context())
		must.Succeed(t, err)
		// Each of the two connections has both its ends here, and listeners do not count.
		if want := (Connection{public[0], conn.LocalAddr().(*net.TCPAddr).AddrPort()}); !slices.Contains(open, want) || len(open) != 4 {
			t.Errorf("got %v, and not four with %v", open, want)
		}
	})
}
