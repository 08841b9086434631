package observe

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/checker"
)

const tip = 1_000_000

// scripted is a node on a long chain. Block a7 is at height 7 of the trunk, and
// b7 of a branch whose first block is at forkAt.
type scripted struct {
	began      time.Time
	at         func(second int) string
	forkAt     int
	heightless bool
	fetched    *atomic.Int64
}

func (s scripted) head(context.Context) (string, *header, error) {
	return s.at(int(time.Since(s.began).Seconds())), nil, nil
}

func (s scripted) block(_ context.Context, id string) (header, error) {
	s.fetched.Add(1)
	var branch rune
	var height int
	if _, err := fmt.Sscanf(id, "%c%d", &branch, &height); err != nil {
		return header{}, err
	}
	if height == s.forkAt {
		branch = 'a'
	}
	h := header{id: id, parent: fmt.Sprintf("%c%d", branch, height-1), height: int64(height)}
	if s.heightless {
		h.height = unnumbered
	}
	return h, nil
}

func watching(sources ...source) Watch {
	w := Watch{System: "long", Time: 30 * time.Second, Window: 10 * time.Second, Interval: 700 * time.Millisecond, Depth: 10, Progress: func(string) {}}
	for i, s := range sources {
		w.Nodes = append(w.Nodes, &Node{Name: fmt.Sprint("n", i+1), source: s, pacer: newPacer(500)})
	}
	return w
}

func trunk(second int) string { return fmt.Sprint("a", tip+second) }

// detour follows the branch from one second up to another.
func detour(from, to int) func(int) string {
	return func(second int) string {
		if second >= from && second < to {
			return fmt.Sprint("b", tip+second)
		}
		return trunk(second)
	}
}

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		name      string
		second    scripted
		criterion checker.Criterion
		depth     int
		finding   bool
	}{
		{"healthy", scripted{at: trunk}, checker.SC, 0, false},
		{"lagging", scripted{at: func(s int) string { return trunk(s - 3) }}, checker.SC, 0, false},
		{"fork that heals", scripted{at: detour(5, 8), forkAt: tip + 5}, checker.EC, 3, false},
		{"forked at the start", scripted{at: detour(0, 1), forkAt: tip - 19}, checker.EC, 20, false},
		{"stuck", scripted{at: func(s int) string { return trunk(min(s, 4)) }}, "none", 0, false},
		{"reorganised below the anchor", scripted{at: detour(5, 8), forkAt: tip - 50}, "unknown", 0, true},
		{"the same without heights", scripted{at: detour(5, 8), forkAt: tip - 50, heightless: true}, "unknown", 0, true},
		{"the same in the last read", scripted{at: detour(30, 99), forkAt: tip - 50}, "unknown", 0, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c.second.began, c.second.fetched = time.Now(), new(atomic.Int64)
				first := c.second
				first.at = trunk
				var out bytes.Buffer
				if err := Record(t.Context(), watching(first, c.second), &out); err != nil {
					t.Fatal(err)
				}
				if got := strings.Contains(out.String(), "does not lead back to the anchor"); got != c.finding {
					t.Errorf("finding: %t", got)
				}
				if n := c.second.fetched.Load(); n > 2*reach {
					t.Errorf("fetched %d blocks", n)
				}
				result, err := checker.Check(&out, checker.Options{})
				if err != nil {
					t.Fatal(err)
				}
				if result.Criterion != c.criterion || result.Measures.FinalityDepth != c.depth {
					t.Errorf("got %s with finality depth %d", result.Criterion, result.Measures.FinalityDepth)
				}
			})
		})
	}
}

func TestDifferentChainsAreRefused(t *testing.T) {
	node := scripted{began: time.Now(), at: trunk, fetched: new(atomic.Int64)}
	other := node
	other.at = detour(0, 99)
	if _, _, err := watching(node, other).plant(t.Context()); err == nil || !strings.Contains(err.Error(), "share no block") {
		t.Errorf("got %v", err)
	}
}

func TestErrorsHoldNoPartOfTheURL(t *testing.T) {
	const secrets = "secretuser:secretword@%s/v3/secretpath?key=secretquery"
	for want, answer := range map[string]http.HandlerFunc{
		"JSON-RPC error -32001 (not found)": func(w http.ResponseWriter, r *http.Request) {
			user, word, _ := r.BasicAuth()
			fmt.Fprintf(w, `{"error":{"code":-32001,"message":"%s %s","data":"%s"}}`, user, word, r.URL)
		},
		"HTTP status 401 (unauthorized: the user": func(w http.ResponseWriter, r *http.Request) { http.Error(w, r.URL.String(), http.StatusUnauthorized) },
		"HTTP status 307": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, r.URL.String(), http.StatusTemporaryRedirect)
		},
		"no usable answer": func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprintf(w, `{"result":{"number":1,"hash":"%s"}}`, r.URL)
		},
		"speaks another RPC": func(w http.ResponseWriter, r *http.Request) { fmt.Fprintf(w, `{"result":"%s"}`, r.URL) },
		"connection refused": nil,
	} {
		server := httptest.NewServer(answer)
		if answer == nil {
			server.Close()
		}
		for _, kind := range []string{"evm", "bitcoin", "cometbft"} {
			nodes, err := Connect(kind, "latest", 50, []string{"http://" + fmt.Sprintf(secrets, server.Listener.Addr())})
			if err != nil {
				t.Fatal(err)
			}
			_, _, err = nodes[0].head(t.Context())
			if text := fmt.Sprint(err); !strings.Contains(text, want) || strings.Contains(text, "secret") || strings.Contains(text, "127.0.0.1") {
				t.Errorf("%s: got %q, want %q", kind, text, want)
			}
		}
		server.Close()
	}
	for _, bad := range []string{"ws://" + secrets, "http://" + secrets, "secrethost/secretpath", "secretname=secretvalue"} {
		if _, err := Connect("evm", "latest", 50, []string{bad}); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gave %v", bad, err)
		}
	}
}
