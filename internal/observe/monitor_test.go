package observe

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/reports"
)

// pair watches a node on the trunk and a second one. It returns what is told of them, too.
func pair(second scripted) (Watch, *strings.Builder) {
	second.began, second.fetched = time.Now(), new(atomic.Int64)
	first := second
	first.at = trunk
	w, told := watching(first, second), &strings.Builder{}
	w.Progress = func(text string) { fmt.Fprintln(told, text) }
	w.Metrics = NewMetrics(w.Nodes)
	return w, told
}

func TestEventsAreToldAndCounted(t *testing.T) {
	for _, c := range []struct {
		name   string
		second scripted
		want   []string
	}{
		{"healthy", scripted{at: trunk}, []string{`btjepsen_forks_total 0`, `btjepsen_node_up{node="n2"} 1`, `btjepsen_head_height{node="n1"} 1.00003e+06`}},
		{"fork", scripted{at: detour(5, 8), forkAt: tip + 5}, []string{
			"are on different branches after block 1000004", "reorganisation: n2 replaced 3 blocks after block 1000004", "fork over",
			`btjepsen_forks_total 1`, `btjepsen_forked 0`, `btjepsen_reorg_depth_blocks_sum{node="n2"} 3`,
		}},
		{"stall", scripted{at: func(s int) string { return trunk(max(min(s, 4), s*(s/20))) }}, []string{
			"stall: n2 has shown no new block for 10", "stall over: n2", `btjepsen_stalls_total{node="n2"} 1`, `btjepsen_stalls_total{node="n1"} 0`,
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w, told := pair(c.second)
				if err := Record(t.Context(), w, io.Discard); err != nil {
					t.Fatal(err)
				}
				if lines := strings.Count(told.String(), "\n"); lines > 4 || c.name == "healthy" && lines > 1 {
					t.Errorf("it told too much:\n%s", told)
				}
				metrics := httptest.NewRecorder()
				w.Metrics.ServeHTTP(metrics, httptest.NewRequest("GET", "/metrics", nil))
				for _, want := range c.want {
					if got := told.String() + metrics.Body.String(); !strings.Contains(got, want) {
						t.Errorf("%q is not in:\n%s", want, got)
					}
				}
			})
		})
	}
}

// frozen is a node that answers no read from its fifth second on.
type frozen struct{ scripted }

func (f frozen) head(ctx context.Context) (string, *header, error) {
	if time.Since(f.began) < 5*time.Second {
		return f.scripted.head(ctx)
	}
	<-ctx.Done()
	return "", nil, ctx.Err()
}

func TestAStallIsToldWhileItsReadHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, told := pair(scripted{at: trunk})
		w.Window, w.Nodes[1].source = 3*time.Second, frozen{w.Nodes[1].source.(scripted)}
		if err := Record(t.Context(), w, io.Discard); err != nil {
			t.Fatal(err)
		}
		if want := "stall: n2 has shown no new block for 3s, and has not answered"; !strings.Contains(told.String(), want) {
			t.Errorf("%q is not in:\n%s", want, told)
		}
	})
}

func TestASeriesKeepsOnlyRecentBlocks(t *testing.T) {
	for name, c := range map[string]struct {
		second  scripted
		periods int
		most    int
	}{
		"healthy":           {scripted{at: trunk}, 50, 12},
		"without heights":   {scripted{at: trunk, heightless: true}, 50, 12},
		"a node is stuck":   {scripted{at: func(s int) string { return trunk(min(s, 4)) }}, 160, maxLag + 12},
		"a fork in between": {scripted{at: detour(55, 65), forkAt: tip + 55}, 5, 12},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w, told := pair(c.second)
				series, err := Begin(t.Context(), w)
				if err != nil {
					t.Fatal(err)
				}
				for range c.periods {
					if err := series.Record(t.Context(), io.Discard); err != nil {
						t.Fatal(err)
					}
					series.Advance(t.Context())
				}
				if kept := len(series.monitor.tree.blocks); kept > c.most {
					t.Errorf("it keeps %d blocks", kept)
				}
				if forked := c.second.forkAt != 0; forked != strings.Contains(told.String(), "n2 replaced 10 blocks") {
					t.Errorf("it told:\n%s", told)
				}
			})
		})
	}
}

func TestTheSummarySpeaksOfNoHeal(t *testing.T) {
	for _, second := range []scripted{
		{at: trunk}, {at: detour(5, 8), forkAt: tip + 5}, {at: detour(5, 99), forkAt: tip + 5}, {at: detour(5, 8), forkAt: tip - 50},
		{at: func(s int) string { return trunk(min(s, 4)) }},
	} {
		synctest.Test(t, func(t *testing.T) {
			w, told := pair(second)
			var history bytes.Buffer
			if err := Record(t.Context(), w, &history); err != nil {
				t.Fatal(err)
			}
			result, err := checker.Check(&history, checker.Options{})
			if err != nil {
				t.Fatal(err)
			}
			verdict := result.Meets(checker.Claim{Criterion: checker.EC})
			if err := reports.Summary(told, result, &verdict); err != nil || strings.Contains(strings.ToLower(told.String()+verdict.Reason), "heal") {
				t.Errorf("%v:\n%s%s", err, told, verdict.Reason)
			}
		})
	}
}
