package live

import (
	"bytes"
	"context"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/reports"
)

// page draws the history as far as it has been written.
type page struct {
	history string

	mu    sync.Mutex
	drawn []byte
	// stale is when it may be drawn again. That takes longer as the history grows, and must not starve the nodes.
	stale time.Time
}

func servePage(ctx context.Context, listener net.Listener, history string) {
	server := &http.Server{Handler: &page{history: history}, ReadHeaderTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	_ = server.Serve(listener) // it ends with the session
}

func (p *page) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// Under any other name the request comes from a foreign site that has pointed its name at the loopback.
	if host, _, _ := net.SplitHostPort(r.Host); host != "127.0.0.1" && host != "localhost" {
		http.Error(w, "this page answers only as 127.0.0.1 or localhost", http.StatusForbidden)
		return
	} else if r.URL.Path != "/" {
		http.NotFound(w, r)
		return
	}
	drawn, err := p.draw()
	if err != nil {
		http.Error(w, "the page cannot be drawn yet: "+err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = w.Write(drawn)
}

func (p *page) draw() ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	began := time.Now()
	if began.Before(p.stale) {
		return p.drawn, nil
	}
	result, err := runner.CheckFile(p.history, checker.Options{})
	if err != nil {
		return nil, err
	}
	var drawn bytes.Buffer
	if err := reports.HTML(&drawn, p.history, result, reports.Options{Live: true}); err != nil {
		return nil, err
	}
	p.drawn, p.stale = drawn.Bytes(), time.Now().Add(10*time.Since(began))
	return p.drawn, nil
}
