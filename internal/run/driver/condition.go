package driver

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/driver/injector"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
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
	asking.Wait()
	if len(heads) == 0 || slices.Contains(heads, nil) {
		return nil
	}
	return heads
}

// poll reports whether holds came true within timeout.
func (r *run) poll(ctx context.Context, timeout time.Duration, holds func(context.Context) bool) bool {
	ctx, cancel := r.watch.WithTimeout(ctx, timeout)
	defer cancel()
	for !holds(ctx) {
		if !clock.Sleep(ctx, min(100*time.Millisecond, r.plan.About.Pace.Block/3)) {
			return false
		}
	}
	return true
}

// until reports whether a step's condition, which may be nil, came true under its fault.
func (r *run) until(ctx context.Context, c *nemesis.Condition, fault *injector.Fault) (bool, error) {
	if c == nil {
		return true, nil
	}
	if c.Halted > 0 {
		return r.awaitHalt(ctx, *c), nil
	} else if !c.Disconnected {
		return r.await(ctx, *c), nil
	}
	met, err := r.awaitDisconnection(ctx, fault, r.plan.Patience(c))
	onChains := c.Height > 0 || c.Grown > 0 || c.EqualScores || c.Agreement || c.Forked || c.Committed || c.Transaction != ""
	return met && (!onChains || r.await(ctx, *c)), err
}

// awaitConnections waits for something to cut, since an earlier fault may have left nothing.
func (r *run) awaitConnections(ctx context.Context, cut nemesis.Fault) {
	r.poll(ctx, r.plan.Recovery, func(ctx context.Context) bool {
		open, err := r.faults.Crossing(ctx, cut)
		return open > 0 || err != nil // the next look reports the error
	})
}

func (r *run) awaitDisconnection(ctx context.Context, fault *injector.Fault, patience time.Duration) (bool, error) {
	var crossed int
	var err error
	began, detector := time.Now(), r.plan.About.Pace.Detector
	met := r.poll(ctx, patience, func(context.Context) (severed bool) {
		severed, crossed, err = r.faults.Severed(ctx, fault)
		return err != nil || severed && (crossed > 0 || time.Since(began) >= detector)
	})
	if met && err == nil && crossed == 0 {
		r.note("no TCP connection crossed the long partition, so it was held for the detector time of %s, "+
			"and nothing shows that the nodes had to connect again", detector)
	}
	return met && err == nil, err
}

// await reports whether a condition on the chains came true in time.
func (r *run) await(ctx context.Context, c nemesis.Condition) (met bool) {
	nodes := c.Nodes
	if len(nodes) == 0 {
		nodes = r.faults.Running()
	}
	var first []*recorder.Block
	var since time.Time
	timeout, asked := cmp.Or(c.Timeout, planner.ConditionTimeout), r.recorder.Asked()
	commits := func(head *recorder.Block) bool {
		return slices.ContainsFunc(r.recorder.Committers(head, asked), func(node string) bool { return slices.Contains(nodes, node) })
	}
	unconfirmed := func(head *recorder.Block) bool {
		b, _ := r.recorder.Holding(head, c.Transaction)
		return b == nil || head.Height-b.Height+1 < c.Confirmations
	}
	if c.Committed {
		timeout = r.plan.Patience(&nemesis.Condition{Committed: true, Timeout: c.Timeout})
		defer r.load.keepAppending(nodes)()
		defer func() {
			if !met {
				r.saveStacks(ctx, nodes) // before the heal frees them
			}
		}()
		defer r.readAllOnce(ctx) // so that the history shows what we saw
	}
	return r.poll(ctx, timeout, func(ctx context.Context) bool {
		heads := r.heads(ctx, nodes)
		if first == nil {
			first = heads
		}
		if heads == nil || !satisfies(c, first, heads) || c.Transaction != "" && slices.ContainsFunc(heads, unconfirmed) || c.Committed && !slices.ContainsFunc(heads, commits) {
			since = time.Time{}
			return false
		}
		if since.IsZero() {
			since = time.Now()
		}
		return time.Since(since) >= c.Stable
	})
}

// awaitHalt reports whether the chain came to a stop in time. A node that does not answer has halted too.
func (r *run) awaitHalt(ctx context.Context, c nemesis.Condition) bool {
	heights, grew := map[string]int{}, r.watch.Now()
	return r.poll(ctx, r.plan.Patience(&c), func(ctx context.Context) bool {
		highest := 0
		if best := r.recorder.Best(); best != nil && len(c.Nodes) == 0 {
			highest = best.Height
		}
		for _, node := range r.faults.Running() {
			if len(c.Nodes) > 0 && !slices.Contains(c.Nodes, node) {
				continue
			}
			if head := r.oneHead(ctx, []string{node}); head != nil && head.Height > heights[node] {
				heights[node], grew = head.Height, r.watch.Now()
			}
		}
		for _, height := range heights {
			highest = max(highest, height)
		}
		return ctx.Err() == nil && highest >= c.Height && r.watch.Now().Sub(grew) >= c.Halted
	})
}

func satisfies(c nemesis.Condition, first, heads []*recorder.Block) bool {
	longest := slices.MaxFunc(heads, func(a, b *recorder.Block) int { return a.Height - b.Height })
	for i, head := range heads {
		if head.Height < c.Height || c.Grown > 0 && head.Height < first[i].Height+c.Grown ||
			c.EqualScores && head.Score.Cmp(longest.Score) != 0 || c.Agreement && head != longest {
			return false
		}
	}
	return !c.Forked || recorder.Forked(heads)
}

// oneHead returns the head that all the nodes have, or nil.
func (r *run) oneHead(ctx context.Context, nodes []string) *recorder.Block {
	if heads := slices.Compact(r.heads(ctx, nodes)); len(heads) == 1 {
		return heads[0]
	}
	return nil
}
