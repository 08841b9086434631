// Package relay carries TCP connections from this machine's loopback to somewhere else.
package relay

import (
	"context"
	"io"
	"net"
)

// Dial opens the far end of one connection.
type Dial func(context.Context) (net.Conn, error)

// Carry joins a connection to a new one, until either or ctx ends. What the near
// end sends is copied to tap too.
func Carry(ctx context.Context, near net.Conn, dial Dial, tap io.Writer) {
	defer near.Close()
	if ctx.Err() != nil {
		return
	}
	far, err := dial(ctx)
	if err != nil {
		return
	}
	defer far.Close()
	ctx, end := context.WithCancel(ctx)
	defer end()
	// Either side's end, or error, is passed on by closing both.
	go func() { _, _ = io.Copy(io.MultiWriter(tap, far), near); end() }()
	go func() { _, _ = io.Copy(near, far); end() }()
	<-ctx.Done()
}

// Serve carries every connection to a listener, and closes that when ctx ends.
func Serve(ctx context.Context, listener net.Listener, dial Dial) {
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go Carry(ctx, conn, dial, io.Discard)
	}
}
