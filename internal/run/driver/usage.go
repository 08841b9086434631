package driver

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

const (
	// mostSamples is about how many a node gets in the planned time, however long that is.
	mostSamples = 1000
	// Disks and goroutines cost more to measure, so only one sample in costlyEvery has them.
	costlyEvery = 4
)

// sampleUsage records what each node uses, until ctx ends. A sample that fails is left out.
func (r *run) sampleUsage(ctx context.Context) {
	meter, ok := r.Testbed.(hosting.Meter)
	if !ok {
		return
	}
	every := max(min(max(r.plan.About.Pace.Block, 250*time.Millisecond), time.Second), r.plan.Time/mostSamples)
	var nodes sync.WaitGroup
	for _, n := range r.Nodes {
		nodes.Go(func() {
			for i := 0; ; i++ {
				costly := i%costlyEvery == 0
				if all, _ := meter.Usage(ctx, n.Name, costly); len(all) > 0 {
					for at := range all {
						if port := pprofPort(n, all[at].Process); port != 0 && costly {
							all[at].Goroutines = r.goroutines(ctx, n.Name, port)
						}
					}
					r.recorder.Observe(history.Usage, history.Observation{Nodes: []string{n.Name}, Processes: all})
				}
				if !clock.Sleep(ctx, every) {
					return
				}
			}
		})
	}
	nodes.Wait()
}

func pprofPort(n cluster.Node, process string) int {
	for _, p := range n.Processes {
		if p.Name == process {
			return p.Pprof
		}
	}
	return n.Pprof
}

// goroutines is 0 for a node that does not answer at once, such as a paused one.
func (r *run) goroutines(ctx context.Context, node string, port int) (count int64) {
	ctx, cancel := context.WithTimeout(ctx, quickReadTime)
	defer cancel()
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://127.0.0.1/debug/pprof/goroutine?debug=1", nil) // the URL is valid
	request.Close = true
	response, err := jsonrpc.ToNode(r.Testbed, node, port).Do(request)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	_, _ = fmt.Fscanf(response.Body, "goroutine profile: total %d", &count)
	return count
}
