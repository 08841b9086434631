// Package rpctest serves made-up JSON-RPC answers to tests.
package rpctest

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Handler answers a call. Its parameters are as encoding/json decodes them. An
// answer that is a *jsonrpc.Error is sent as the error, and any other as the result.
type Handler func(method string, params []any) any

// Serve starts a server on loopback for the length of the test.
func Serve(t testing.TB, handle Handler) *httptest.Server {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call struct {
			Method string
			Params []any
		}
		if json.NewDecoder(r.Body).Decode(&call) != nil {
			return // the caller gave up
		}
		key, answer := "result", handle(call.Method, call.Params)
		if _, ok := answer.(*jsonrpc.Error); ok {
			key = "error"
		}
		_ = json.NewEncoder(w).Encode(map[string]any{key: answer})
	}))
	t.Cleanup(server.Close)
	return server
}
