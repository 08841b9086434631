package embedded

import (
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

var errReset = errors.New("connection reset")

// A conn is one end of a connection between nodes.
type conn struct {
	in, out *stream
	end     hosting.Connection
}

func (c *conn) Read(data []byte) (int, error) {
	n, err := c.in.read(data)
	c.spread(err)
	return n, err
}

func (c *conn) Write(data []byte) (int, error) {
	if len(data) == 0 {
		return 0, nil
	}
	if err := c.out.write(slices.Clone(data)); err != nil {
		c.spread(err)
		return 0, err
	}
	return len(data), nil
}

// spread carries a reset to both directions.
func (c *conn) spread(err error) {
	if errors.Is(err, errReset) {
		c.in.abort(err)
		c.out.abort(err)
	}
}

func (c *conn) Close() error {
	c.in.abort(net.ErrClosed)
	_ = c.out.write(nil) // it fails only if the other end is gone already
	return nil
}

// A segment is one write on its way. One without data ends the stream.
type segment struct {
	data []byte
	// After its transit it arrives, or if it was lost, is sent again.
	sent time.Time
	fate
}

// A stream is one direction of a connection. Like TCP it keeps the order and
// sends again what was lost, so loss shows as delay and a cut as a stall.
// Unlike TCP it has no window and needs no acknowledgements.
type stream struct {
	network *network
	path    path
	// changed wakes the one reader.
	changed chan struct{}

	mu    sync.Mutex
	queue []segment
	err   error
}

func newStream(n *network, p path) *stream {
	return &stream{network: n, path: p, changed: make(chan struct{}, 1)}
}

func (s *stream) intact() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err == nil
}

func (s *stream) wake() {
	select {
	case s.changed <- struct{}{}:
	default:
	}
}

func (s *stream) abort(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.err = err
	}
	s.wake()
}

// send puts a segment on the link. It needs the lock.
func (s *stream) send(seg *segment) {
	f := s.network.transmit(s.path, len(seg.data))
	if f.lost {
		f.transit = retransmit
	} else if f.reset {
		s.err = errReset
	}
	seg.sent, seg.fate = time.Now(), f
}

func (s *stream) write(data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.queue = append(s.queue, segment{data: data})
		s.send(&s.queue[len(s.queue)-1])
		s.wake()
	}
	return s.err
}

func (s *stream) read(data []byte) (int, error) {
	for {
		n, wait, newRules, err := s.poll(data)
		if n > 0 || err != nil || len(data) == 0 {
			return n, err
		}
		var due <-chan time.Time
		if wait > 0 {
			due = time.After(wait)
		}
		select {
		case <-s.changed:
		case <-due:
		case <-newRules:
		}
	}
}

// poll takes what has arrived. Otherwise it says how long the first segment
// still needs, unless newRules is closed first, or 0 if there is none.
func (s *stream) poll(data []byte) (n int, wait time.Duration, newRules <-chan struct{}, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.err == nil && len(s.queue) > 0 {
		first := &s.queue[0]
		if wait = first.transit - time.Since(first.sent); wait > 0 && !first.lost {
			wait, newRules = s.network.left(s.path, first.sent, first.fate)
		}
		if wait > 0 {
			return 0, wait, newRules, nil
		}
		switch {
		case first.lost:
			s.resend()
		case first.data == nil:
			return 0, 0, nil, io.EOF
		default:
			n = copy(data, first.data)
			if first.data = first.data[n:]; len(first.data) == 0 {
				s.queue = s.queue[1:]
			}
			return n, 0, nil, nil
		}
	}
	return 0, 0, nil, s.err
}

// resend sends the lost segments again, and gives up at the first that is lost anew.
func (s *stream) resend() {
	for i := range s.queue {
		if seg := &s.queue[i]; seg.lost {
			s.send(seg)
			if seg.lost {
				return
			}
		}
	}
}
