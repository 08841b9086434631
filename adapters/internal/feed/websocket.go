package feed

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/coder/websocket"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const largestMessage = 16 << 20

// WebSocket is a subscription by JSON-RPC.
type WebSocket struct {
	RPC jsonrpc.Client
	// Request is the message that begins it.
	Request string
	// Decode reads a message, the answer to the Request too. An error ends the subscription.
	Decode func(message []byte) ([]Event, error)
	// Latest is the height of the node's newest block. It fails while the node would deliver no events.
	Latest func(context.Context) (int, error)
}

// Open is that of a Feed.
func (w WebSocket) Open(ctx context.Context) (Stream, error) {
	conn, response, err := websocket.Dial(ctx, w.RPC.URL, &websocket.DialOptions{HTTPClient: w.RPC.HTTP}) //nolint:bodyclose // Dial closes it.
	if err != nil && response != nil && response.StatusCode < http.StatusInternalServerError {
		return Stream{}, fmt.Errorf("%w: a WebSocket got the status %d", errors.ErrUnsupported, response.StatusCode)
	} else if err != nil {
		return Stream{}, errors.New("no WebSocket could be opened") // the cause would quote the URL
	}
	conn.SetReadLimit(largestMessage)
	next := func(ctx context.Context) ([]Event, error) {
		_, message, err := conn.Read(ctx)
		if err != nil {
			return nil, err
		}
		return w.Decode(message)
	}
	s := Stream{Next: func() ([]Event, error) { return next(context.Background()) }, Close: func() { _ = conn.CloseNow() }}
	if err = conn.Write(ctx, websocket.MessageText, []byte(w.Request)); err == nil {
		_, err = next(ctx)
	}
	if err == nil {
		s.After, err = w.Latest(ctx)
	}
	if err != nil {
		s.Close()
	}
	return s, err
}
