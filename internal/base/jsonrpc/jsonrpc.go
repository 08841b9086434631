// Package jsonrpc calls JSON-RPC methods over HTTP, and tells a request that
// was never sent from one whose fate is unknown.
package jsonrpc

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
)

// maxAnswer bounds an answer; a full block of a public chain is a few megabytes.
const maxAnswer = 128 << 20

// ErrNotSent marks a call that the server cannot have seen.
var ErrNotSent = errors.New("not sent")

// Error is the server's own answer to a call that it did not carry out.
type Error struct {
	Code    int             `json:"code"`
	Message string          `json:"message"`
	Data    json.RawMessage `json:"data"`
	// Status is nil if the HTTP status was 200.
	Status *StatusError `json:"-"`
}

// Unwrap returns the HTTP status that came with the answer.
func (e *Error) Unwrap() error {
	if e.Status == nil {
		return nil
	}
	return e.Status
}

func (e *Error) Error() string {
	if len(e.Data) == 0 || string(e.Data) == "null" {
		return e.Message
	}
	return e.Message + ": " + string(e.Data)
}

// Client calls one endpoint. Its errors never hold the URL, which may carry credentials.
type Client struct {
	URL  string
	HTTP *http.Client
}

// Transport sends every request through dial, whatever its URL names.
func Transport(dial func(context.Context) (net.Conn, error)) *http.Transport {
	return &http.Transport{
		MaxIdleConnsPerHost: 64,
		DisableCompression:  true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			conn, err := dial(ctx)
			if err != nil {
				return nil, fmt.Errorf("%w: %w", ErrNotSent, err)
			}
			return conn, nil
		},
	}
}

// Call invokes a method and decodes its result, unless result is nil.
func (c Client) Call(ctx context.Context, result any, method string, params ...any) error {
	if err := c.call(ctx, result, method, append([]any{}, params...)); err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return fmt.Errorf("%s: %w", method, err)
	}
	return nil
}

func (c Client) call(ctx context.Context, result any, method string, params []any) error {
	body, err := json.Marshal(struct {
		Version string `json:"jsonrpc"`
		ID      int    `json:"id"`
		Method  string `json:"method"`
		Params  []any  `json:"params"`
	}{"2.0", 1, method, params})
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := c.HTTP.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	if err != nil {
		return err
	}
	var answer struct {
		Result json.RawMessage `json:"result"`
		Error  *Error          `json:"error"`
	}
	// Bitcoin Core sends its errors with status 500, so the body comes first.
	err = json.Unmarshal(data, &answer)
	switch {
	case err == nil && answer.Error != nil:
		answer.Error.Status = statusOf(resp)
		return answer.Error
	case resp.StatusCode != http.StatusOK:
		return statusOf(resp)
	case err != nil:
		return fmt.Errorf("the answer is not JSON-RPC: %w", err)
	case result == nil:
		return nil
	}
	return json.Unmarshal(answer.Result, result)
}

// Close drops the idle connections.
func (c Client) Close() error {
	c.HTTP.CloseIdleConnections()
	return nil
}
