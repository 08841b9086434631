package observe

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// provider is Ethereum's RPC over a chain that gains four blocks a second, with
// the habits of real endpoints. It is a transport, so that it follows virtual time.
type provider struct {
	// extra are more members of every block.
	extra            string
	lag, keeps       int
	latency, finalAt time.Duration
	// allows is how many requests it takes in five seconds.
	allows int
	// silentLimit refuses with status 200, and headOnly ignores the number asked for.
	silentLimit, headOnly bool
	// heavier gives up three light blocks for two heavy ones.
	heavier bool

	mu       sync.Mutex
	began    time.Time
	requests []time.Time
	early    int // requests that came while it had asked for none
	resume   time.Time
}

func (p *provider) RoundTrip(r *http.Request) (*http.Response, error) {
	var call struct {
		Method string
		Params [1]string
	}
	w := httptest.NewRecorder()
	if err := json.NewDecoder(r.Body).Decode(&call); err != nil {
		return nil, err
	}
	if !clock.Sleep(r.Context(), p.latency) {
		return nil, r.Context().Err()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.requests = slices.DeleteFunc(p.requests, func(t time.Time) bool { return time.Since(t) >= 5*time.Second })
	switch {
	case p.allows > 0 && len(p.requests) >= p.allows:
		if left := time.Until(p.resume); left > 0 && left < 5*time.Second {
			p.early++
		}
		if !p.silentLimit {
			p.resume = time.Now().Add(5 * time.Second)
			w.Header().Set("Retry-After", "5")
			w.WriteHeader(http.StatusTooManyRequests)
		}
		fmt.Fprint(w, `{"error":{"code":-32005,"message":"too many requests"}}`)
	case time.Since(p.began) < p.finalAt:
		fmt.Fprint(w, `{"error":{"code":-32000,"message":"finalized block not found"}}`)
	default:
		p.requests = append(p.requests, time.Now())
		fmt.Fprintf(w, `{"result":%s}`, p.block(call.Method, call.Params[0]))
	}
	return w.Result(), nil
}

func (p *provider) block(method, which string) string {
	const base, sides = 1000, 1 << 20
	age := time.Since(p.began)
	top, side := base+int(4*age.Seconds())-p.lag, 0
	if p.heavier {
		if top, side = base+3, 1; age > 5*time.Second {
			top, side = base+2+max(0, int(age.Seconds())-10), 2
		}
	}
	n := top
	if asked, err := strconv.ParseInt(which, 0, 64); err == nil && method == "eth_getBlockByHash" {
		n, side = int(asked%sides), int(asked/sides)
	} else if err == nil && !p.headOnly {
		n = int(asked)
	}
	if p.keeps > 0 && n <= top-p.keeps || n > top && !p.heavier {
		return "null"
	}
	id := func(n int) int { return n + sides*side*min(1, max(0, n-base)) }
	return fmt.Sprintf(`{"hash":"%#x","parentHash":"%#x","number":"%#x","difficulty":"%#x"%s}`, id(n), id(n-1), n, id(n)/sides, p.extra)
}

func TestEndpointsAsTheyAre(t *testing.T) {
	for name, c := range map[string]struct {
		providers []*provider
		want      string
		says      string
	}{
		"total difficulty at some": {[]*provider{{extra: `,"totalDifficulty":"0x21e19e0c9bab2400000"`}, {}, {extra: `,"totalDifficulty":"0x0"`}}, "SC 0", ""},
		"odd fields":               {[]*provider{{extra: `,"nonce":"0x0","miner":7,"transactions":{}`}}, "SC 0", ""},
		"shorter but heavier":      {[]*provider{{heavier: true}}, "EC 3", ""},
		"rate limit":               {[]*provider{{allows: 40}}, "SC 0", ""},
		"rate limit without 429":   {[]*provider{{allows: 40, silentLimit: true}}, "SC 0", ""},
		"too tight a limit":        {[]*provider{{allows: 5}}, "unknown 0", "429 (too many requests"},
		"slow link":                {[]*provider{{latency: 400 * time.Millisecond}}, "SC 0", ""},
		"slow link, by hash alone": {[]*provider{{latency: 400 * time.Millisecond, headOnly: true}}, "unknown 0", "faster than they can be fetched"},
		"pruned first":             {[]*provider{{keeps: 8}, {}}, "SC 0", "64 blocks below"},
		"pruned last":              {[]*provider{{}, {keeps: 8}}, "SC 0", "64 blocks below"},
		"pruned alone":             {[]*provider{{keeps: 8}}, "SC 0", "n1 is pruned"},
		"pruned and far ahead":     {[]*provider{{lag: 30}, {keeps: 8}}, "", "n2 is pruned"},
		"nothing final yet":        {[]*provider{{finalAt: 20 * time.Second}}, "SC 0", "no finalized block yet"},
		"nothing final ever":       {[]*provider{{finalAt: time.Hour}}, "", "no finalized block came in 30s"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := watching()
				for i, p := range c.providers {
					p.began = time.Now()
					rpc := jsonrpc.Client{URL: "http://provider", HTTP: &http.Client{Transport: p}}
					w.Nodes = append(w.Nodes, &Node{Name: fmt.Sprint("n", i+1), source: evmSource{rpc, "finalized"}, pacer: newPacer(50)})
				}
				var out, said bytes.Buffer
				var began time.Time
				w.Head, w.Depth, w.Progress = "finalized", 64, func(text string) { began = time.Now(); said.WriteString(text) }
				err := Record(t.Context(), w, &out)
				if text := fmt.Sprint(&said, &out, err); !strings.Contains(text, c.says) || (err != nil) != (c.want == "") {
					t.Fatalf("want %q in %s, %v", c.says, &said, err)
				} else if err != nil {
					return
				}
				if over := time.Since(began) - w.Time; over > 3*time.Second+time.Duration(min(c.providers[0].allows, 5))*time.Second {
					t.Errorf("it ended %s late", over)
				}
				result, err := checker.Check(&out, checker.Options{})
				if err != nil {
					t.Fatal(err)
				}
				if got := fmt.Sprint(result.Criterion, " ", result.Measures.MaxReorg); got != c.want || c.providers[0].early > 0 {
					t.Errorf("got %s, and %d requests in spite of Retry-After: %+v", got, c.providers[0].early, result.Findings)
				}
			})
		})
	}
}
