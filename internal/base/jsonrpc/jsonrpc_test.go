package jsonrpc_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// An append is fail only on ErrNotSent or on the server's own answer, so nothing else may look like those.
func TestOnlyAFailedDialIsNotSent(t *testing.T) {
	answer := func(status int, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		}
	}
	const refusal = `{"error":{"code":-26,"message":"rejected"}}`
	for name, c := range map[string]struct {
		serve             http.HandlerFunc
		notSent, answered bool
	}{
		"nothing listens":          {notSent: true},
		"a refusal":                {serve: answer(200, refusal), answered: true},
		"one with status 500":      {serve: answer(500, refusal), answered: true},
		"a gateway's error":        {serve: answer(502, "<html>")},
		"half an answer":           {serve: answer(200, `{"resu`)},
		"the connection is broken": {serve: func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }},
	} {
		server := httptest.NewServer(c.serve)
		client := jsonrpc.Client{URL: "http://user:secret@127.0.0.1/secret", HTTP: &http.Client{Transport: jsonrpc.Transport(func(context.Context) (net.Conn, error) {
			if c.serve == nil {
				return nil, io.ErrClosedPipe
			}
			return net.Dial("tcp", server.Listener.Addr().String())
		})}}
		err := client.Call(t.Context(), nil, "send")
		_, answered := errors.AsType[*jsonrpc.Error](err)
		if err == nil || errors.Is(err, jsonrpc.ErrNotSent) != c.notSent || answered != c.answered || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", name, err)
		}
		server.Close()
	}
}

// A request that was read on a kept connection must not be sent again: the
// second dial could fail, and hide that the first copy arrived.
func TestANodeThatDiesAfterReadingMayHaveActed(t *testing.T) {
	var calls, dials atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if calls.Add(1) > 1 {
			panic(http.ErrAbortHandler)
		}
		fmt.Fprint(w, `{"result":1}`)
	}))
	defer server.Close()
	client := jsonrpc.Client{URL: "http://127.0.0.1", HTTP: &http.Client{Transport: jsonrpc.Transport(func(context.Context) (net.Conn, error) {
		if dials.Add(1) > 1 {
			return nil, io.ErrClosedPipe
		}
		return net.Dial("tcp", server.Listener.Addr().String())
	})}}
	if err := client.Call(t.Context(), nil, "send"); err != nil {
		t.Fatal(err)
	}
	if err := client.Call(t.Context(), nil, "send"); err == nil || errors.Is(err, jsonrpc.ErrNotSent) != (calls.Load() == 1) {
		t.Errorf("got %v after %d calls", err, calls.Load())
	}
}

func TestAnErrorHoldsTheWholeOfABadNumber(t *testing.T) {
	text := strings.Repeat("secret", 200)
	if err := new(jsonrpc.Number).UnmarshalJSON([]byte(`"` + text + `"`)); err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v", err)
	}
}
