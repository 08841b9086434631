// Package enginetest makes the real engine look like one that lacks something.
package enginetest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

// Limits are the parts of a container's host configuration that a test may see and tighten.
type Limits struct {
	CapAdd, SecurityOpt, MaskedPaths []string
}

// Deny makes a system call fail with ENOSYS, as on a kernel without it.
func (l *Limits) Deny(call string) {
	l.SecurityOpt = append(l.SecurityOpt, fmt.Sprintf(
		`seccomp={"defaultAction":"SCMP_ACT_ALLOW","syscalls":[{"names":[%q],"action":"SCMP_ACT_ERRNO","errnoRet":38}]}`, call))
}

// Serve returns the address of a proxy for livetest.Engine. It calls restrict for each new
// container, and an error of that is the engine's refusal.
func Serve(t *testing.T, restrict func(*Limits) error) (host string) {
	t.Helper()
	return Relay(t, "/containers/create", func(body io.Reader) ([]byte, error) { return tighten(body, restrict) })
}

// Relay is Serve for any path of the engine's API, whose requests get the body that rewrite returns.
func Relay(t *testing.T, apiPath string, rewrite func(body io.Reader) ([]byte, error)) (host string) {
	t.Helper()
	_, socket, local := strings.Cut(livetest.Engine(t).String(), "unix://")
	if !local {
		t.Skip("needs an engine on this machine")
	}
	proxy := &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", "docker" },
		Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", socket)
		}},
		FlushInterval: -1, ErrorLog: log.New(io.Discard, "", 0),
	}
	// The proxy gives as much access as the engine's own socket, so it is no TCP port.
	path := filepath.Join(privateDir(t), "engine.sock")
	listener, err := net.Listen("unix", path)
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, apiPath) {
			body, err := rewrite(r.Body)
			if err != nil {
				http.Error(w, err.Error(), http.StatusForbidden)
				return
			}
			r.Body, r.ContentLength, r.TransferEncoding = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
		}
		proxy.ServeHTTP(w, r)
	})}
	go func() { _ = server.Serve(listener) }() // it ends with the test
	t.Cleanup(func() { _ = server.Close() })
	return "unix://" + path
}

// privateDir has a shorter name than t.TempDir, as a socket's path must.
func privateDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "engine")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// tighten leaves all fields but the Limits as they are.
func tighten(body io.Reader, restrict func(*Limits) error) ([]byte, error) {
	var config, host map[string]json.RawMessage
	var limits Limits
	if err := json.NewDecoder(body).Decode(&config); err != nil {
		return nil, err
	}
	if err := errors.Join(json.Unmarshal(config["HostConfig"], &host), json.Unmarshal(config["HostConfig"], &limits), restrict(&limits)); err != nil {
		return nil, err
	}
	changed, _ := json.Marshal(limits) // these types always encode
	if err := json.Unmarshal(changed, &host); err != nil {
		return nil, err
	}
	config["HostConfig"], _ = json.Marshal(host)
	return json.Marshal(config)
}
