package driver

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// followEvents records the nodes' events until the returned function is called.
func (r *run) followEvents(ctx context.Context) (stop func()) {
	following, cancel := context.WithCancel(ctx)
	var followers sync.WaitGroup
	for _, node := range r.nodes {
		if !node.HasEvents() {
			continue
		}
		followers.Go(func() {
			for clock.Sleep(following, 100*time.Millisecond) {
				call, done := context.WithTimeout(ctx, r.readTimeout())
				_ = node.DrainEvents(call) // they keep until the node answers again
				done()
			}
		})
	}
	return func() {
		cancel()
		followers.Wait()
	}
}

// lastEvents completes the record, as far as the nodes still run.
func (r *run) lastEvents(ctx context.Context) error {
	ctx, cancel := r.watch.WithTimeout(ctx, 3*r.readTimeout())
	defer cancel()
	for _, name := range r.faults.Members() {
		node := r.nodes[name]
		if !node.HasEvents() {
			continue
		}
		err := clock.Retry(ctx, func(ctx context.Context) error {
			if slices.Contains(r.faults.Running(), name) {
				return node.DrainEvents(ctx)
			}
			r.note("node %s is down, so the record of what it sent and received may lack its last moments", name)
			return nil
		})
		if err != nil {
			return fmt.Errorf("fetching the events of %s: %w", name, err)
		}
	}
	return nil
}
