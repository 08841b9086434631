package refnode

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"math"
	"net/netip"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
)

const (
	maxLine     = 64 << 20
	outboxSize  = 512
	dialTimeout = 300 * time.Millisecond
	redialAfter = 20 * time.Millisecond
)

// SilenceLimit is how long a node keeps a silent connection from a peer before it
// closes it. A node without catch-up never does, as it could not make up for what was in flight.
func SilenceLimit(nodes int) time.Duration { return 2*time.Second + 2*SyncEvery*time.Duration(nodes) }

func (n *Node) silenceLimit() time.Duration {
	if !n.CatchUp {
		return math.MaxInt64
	}
	return SilenceLimit(len(n.Peers))
}

// A wire carries one JSON value a line, of type In one way and Out the other.
type wire[In, Out any] struct {
	io.Closer
	lines   *bufio.Scanner
	encoder *json.Encoder
}

func newWire[In, Out any](conn io.ReadWriteCloser) *wire[In, Out] {
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxLine)
	return &wire[In, Out]{conn, lines, json.NewEncoder(conn)}
}

func (w *wire[In, Out]) write(v Out) error { return w.encoder.Encode(v) }

func (w *wire[In, Out]) read() (v In, err error) {
	if w.lines.Scan() {
		err = json.Unmarshal(w.lines.Bytes(), &v)
	} else if err = w.lines.Err(); err == nil {
		err = io.EOF
	}
	return v, err
}

// serve gives each connection to a port its own goroutine, until the node ends.
func (n *Node) serve(port int, talk func(io.ReadWriteCloser)) error {
	listener, err := n.Env.Listen(port)
	if err != nil {
		return err
	}
	n.AtEnd(func(error) { listener.Close() })
	n.tasks.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				n.Fail(err)
				return
			}
			n.tasks.Go(func() { n.use(conn, talk) })
		}
	})
	return nil
}

// use closes conn when talk returns or the node ends.
func (n *Node) use(conn io.ReadWriteCloser, talk func(io.ReadWriteCloser)) {
	defer conn.Close()
	defer context.AfterFunc(n.ctx, func() { conn.Close() })()
	talk(conn)
}

// A mesh sends messages to the same port of every peer. It loses those for a
// peer that is down or too slow, and never holds up the node.
type mesh[M any] struct{ outboxes []chan M }

// newMesh listens on port, and runs deliver in the node's loop for each message.
func newMesh[M any](n *Node, port int, deliver func(M)) (*mesh[M], error) {
	m := &mesh[M]{make([]chan M, len(n.Peers))}
	for i, peer := range n.Peers {
		if i != n.Self {
			m.outboxes[i] = make(chan M, outboxSize)
			n.tasks.Go(func() { drain(n, m.outboxes[i], netip.AddrPortFrom(peer.Address, uint16(port))) })
		}
	}
	return m, n.serve(port, func(conn io.ReadWriteCloser) {
		w := newWire[M, M](conn)
		silent := time.AfterFunc(n.silenceLimit(), func() { conn.Close() })
		defer silent.Stop()
		for ; ; silent.Reset(n.silenceLimit()) {
			message, err := w.read()
			if err != nil || !n.Post(func() { deliver(message) }) {
				return
			}
		}
	})
}

func (m *mesh[M]) send(to int, message M) {
	if to < 0 || to >= len(m.outboxes) {
		return
	}
	select {
	case m.outboxes[to] <- message:
	default:
	}
}

func (m *mesh[M]) broadcast(message M) {
	for to := range m.outboxes {
		m.send(to, message)
	}
}

// drain writes an outbox to one peer, and connects again whenever it must.
func drain[M any](n *Node, outbox chan M, to netip.AddrPort) {
	next := func() (message M, ok bool) {
		select {
		case message = <-outbox:
			return message, true
		case <-n.ctx.Done():
			return message, false
		}
	}
	// unsent says that the message found its connection idle, and so perhaps closed.
	unsent := false
	var message M
	for ok := true; ok; {
		if !unsent {
			if message, ok = next(); !ok {
				return
			}
		}
		unsent = false
		ctx, cancel := context.WithTimeout(n.ctx, dialTimeout)
		conn, err := n.Env.Dial(ctx, to)
		cancel()
		if err != nil {
			for len(outbox) > 0 {
				<-outbox
			}
			clock.Sleep(n.ctx, redialAfter)
			continue
		}
		n.use(conn, func(conn io.ReadWriteCloser) {
			w := newWire[M, M](conn)
			for ok && !unsent && w.write(message) == nil {
				written := time.Now()
				message, ok = next()
				unsent = time.Since(written) > n.silenceLimit()/2
			}
		})
	}
}
