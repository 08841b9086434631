package driver

import (
	"context"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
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
