package runner

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/clock"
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

// lastEvents completes the record. An event that was merely not fetched would
// look like one that never happened.
func (r *run) lastEvents(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 3*r.readTimeout())
	defer cancel()
	running := r.faults.Running()
	for _, name := range r.topology.Nodes {
		if node := r.nodes[name]; node.HasEvents() {
			if !slices.Contains(running, name) {
				return untested("node " + name + " is down, and its last events cannot be had")
			}
			if err := clock.Retry(ctx, node.DrainEvents); err != nil {
				return fmt.Errorf("fetching the events of %s: %w", name, err)
			}
		}
	}
	return nil
}
