package runner

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/clock"
	"github.com/btjepsen/btjepsen/internal/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

// heads asks the nodes at once. It returns nil unless there are some and all answer.
func (r *run) heads(ctx context.Context, nodes []string) []*recorder.Block {
	ctx, cancel := context.WithTimeout(ctx, r.readTimeout())
	defer cancel()
	heads := make([]*recorder.Block, len(nodes))
	var asking sync.WaitGroup
	for i, node := range nodes {
		asking.Go(func() { heads[i], _ = r.nodes[node].Head(ctx) })
	}
	if asking.Wait(); len(heads) == 0 || slices.Contains(heads, nil) {
		return nil
	}
	return heads
}

// poll reports whether holds came true within timeout.
func (r *run) poll(ctx context.Context, timeout time.Duration, holds func(context.Context) bool) bool {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for !holds(ctx) {
		if !clock.Sleep(ctx, min(100*time.Millisecond, r.plan.About.Pace.Block/3)) {
			return false
		}
	}
	return true
}

// await reports whether a condition came true in time.
func (r *run) await(ctx context.Context, c nemesis.Condition) bool {
	nodes := c.Nodes
	if len(nodes) == 0 {
		nodes = r.faults.Running()
	}
	var first []*recorder.Block
	var since time.Time
	return r.poll(ctx, cmp.Or(c.Timeout, conditionTimeout), func(ctx context.Context) bool {
		heads := r.heads(ctx, nodes)
		if first == nil {
			first = heads
		}
		if heads == nil || !satisfies(c, first, heads) {
			since = time.Time{}
			return false
		}
		if since.IsZero() {
			since = time.Now()
		}
		return time.Since(since) >= c.Stable
	})
}

func satisfies(c nemesis.Condition, first, heads []*recorder.Block) bool {
	longest := slices.MaxFunc(heads, func(a, b *recorder.Block) int { return a.Height - b.Height })
	forked := false
	for i, head := range heads {
		if head.Height < c.Height || c.Grown > 0 && head.Height < first[i].Height+c.Grown ||
			c.EqualScores && head.Score.Cmp(longest.Score) != 0 || c.Agreement && head != longest {
			return false
		}
		forked = forked || !longest.Extends(head)
	}
	return forked || !c.Forked
}

// oneHead returns the head that all the nodes have, or nil.
func (r *run) oneHead(ctx context.Context, nodes []string) *recorder.Block {
	if heads := slices.Compact(r.heads(ctx, nodes)); len(heads) == 1 {
		return heads[0]
	}
	return nil
}
