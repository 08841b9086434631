// Package observe records the history of a network that someone else runs. It
// only reads.
package observe

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/stopwatch"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
)

const (
	callTimeout = 10 * time.Second
	retryPause  = 500 * time.Millisecond
	attempts    = 3
)

// Watch describes one observation.
type Watch struct {
	System string
	Nodes  []Node
	// Time is the whole length. Liveness is judged over its last part, Window.
	Time, Window time.Duration
	// Interval is the pause between two reads of one node.
	Interval time.Duration
	// Depth is how far the anchor lies below the nodes' last shared block.
	Depth int
	// Patient reads ask again when the score falls.
	Patient bool
	// Claim and Confirmations go into the history's header. The nodes' own copies
	// of the blocks cost many calls, and are fetched only if the claim needs them.
	Claim         checker.Claim
	Confirmations int
}

// Validate says what is wrong with the numbers.
func (w Watch) Validate() error {
	switch {
	case w.Time <= 0 || w.Window <= 0 || w.Interval <= 0:
		return errors.New("time, window and interval must be above zero")
	case w.Window >= w.Time:
		return fmt.Errorf("the closing window (%s) must be shorter than the time (%s)", w.Window, w.Time)
	case w.Confirmations < 0 || w.Depth < w.Confirmations:
		return errors.New("confirmations must be at least 0, and depth at least confirmations")
	}
	return nil
}

// Record polls the nodes and writes their history. An error says nothing about
// the network.
func Record(ctx context.Context, w Watch, out io.Writer) error {
	tree, err := newTree(ctx, w.Nodes, w.Depth)
	if err != nil {
		return err
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	o := &observer{Watch: w, recorder: recorder.New(history.NewWriter(out, w.header()), abort)}
	watch, stop := stopwatch.Start(nil, o.recorder.Stalled)
	defer stop()
	o.recorder.Watch = watch
	for _, node := range w.Nodes {
		var once sync.Once
		client := &anchored{tree: tree, client: node.Client, left: func(head string) { once.Do(func() { o.leftAnchor(node.Name, head) }) }}
		o.nodes = append(o.nodes, o.recorder.Node(node.Name, client, recorder.NodeOptions{Patient: w.Patient}))
	}
	o.poll(ctx, w.Time-w.Window)
	if o.mark(ctx, history.Healed) {
		o.poll(ctx, w.Window)
	}
	if o.mark(ctx, history.Final) {
		o.finalReads(ctx)
		if w.Claim.Needs(checker.SameBlocks) {
			// The history has the outcomes.
			o.each(func(process int) { _ = o.nodes[process].ReadCopy(ctx, process, callTimeout) })
		}
		// A later healed mark takes the final one back.
		if o.left.Load() {
			o.recorder.Mark(history.Healed)
		}
	}
	return errors.Join(context.Cause(ctx), o.recorder.Err())
}

func (w Watch) header() history.Header {
	h := history.Header{System: w.System, Run: history.Run{
		Harness: "btjepsen " + programs.Version(), Started: time.Now().UTC(), Observed: true,
		Recovery: w.Window, Confirmations: w.Confirmations,
		Notes: []string{
			fmt.Sprintf("Observed without faults or appends, by a read of each node every %s. A fork that came and went between two reads is not seen.", w.Interval),
			fmt.Sprintf("The root is an anchor, up to %d blocks below the last block that all nodes shared at the start.", w.Depth),
			fmt.Sprintf("Liveness is judged over the closing %s of %s.", w.Window, w.Time),
		},
	}}
	w.Claim.Record(&h.Run)
	for _, node := range w.Nodes {
		h.Nodes = append(h.Nodes, node.Name)
	}
	return h
}

type observer struct {
	Watch
	recorder *recorder.Recorder
	nodes    []*recorder.Node
	// left says that a read could not be recorded, for want of the anchor.
	left atomic.Bool
}

func (o *observer) leftAnchor(node, head string) {
	o.left.Store(true)
	o.recorder.Fault(history.Fault{F: "finding", Nodes: []string{node}, Evidence: fmt.Sprintf(
		"%s showed the head %s, which does not lead back to the anchor: it reorganised or went back further than that. "+
			"Such reads cannot be judged, so the observation cannot pass, and its depths are lower bounds. A greater --depth takes them in.", node, head)})
}

// mark withholds the marks that a pass needs once a node has left the anchor,
// and reports whether the observation is still running.
func (o *observer) mark(ctx context.Context, name string) bool {
	if ctx.Err() == nil && !o.left.Load() {
		o.recorder.Mark(name)
	}
	return ctx.Err() == nil
}

func (o *observer) each(do func(process int)) {
	var readers sync.WaitGroup
	for process := range o.nodes {
		readers.Go(func() { do(process) })
	}
	readers.Wait()
}

func (o *observer) read(ctx context.Context, process int) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return o.nodes[process].Read(ctx, process)
}

// poll lets the reads that are open at the end finish.
func (o *observer) poll(ctx context.Context, length time.Duration) {
	phase, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	o.each(func(process int) {
		for again := true; again && o.recorder.Err() == nil; again = clock.Sleep(phase, o.Interval) {
			_ = o.read(ctx, process) // the history has the outcome
		}
	})
}

// finalReads leaves liveness unknown if a node never answers.
func (o *observer) finalReads(ctx context.Context) {
	o.each(func(process int) {
		for range attempts {
			if o.read(ctx, process) == nil || !clock.Sleep(ctx, retryPause) {
				return
			}
		}
	})
}
