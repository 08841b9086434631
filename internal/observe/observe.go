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
	"github.com/btjepsen/btjepsen/internal/base/display"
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
	Nodes  []*Node
	// Head names the block that is read, for messages.
	Head string
	// Time is the whole length. Liveness is judged over its last part, Window.
	Time, Window time.Duration
	// Interval is the pause between two reads of one node.
	Interval time.Duration
	// Depth is how far the anchor lies below the nodes' last shared block.
	Depth int
	// WholeDepth insists on it, however long that takes. Otherwise the search
	// for the anchor gets a tenth of the time.
	WholeDepth bool
	// Dip is as in recorder.NodeOptions.
	Dip time.Duration
	// Claim and Confirmations go into the history's header. The nodes' own copies
	// of the blocks cost many calls, and are fetched only if the claim needs them.
	Claim         checker.Claim
	Confirmations int
	// Progress is told what the observation waits for, when it begins, and of each fork, reorganisation and stall.
	Progress func(text string)
	// Metrics, unless nil, follows what the nodes do.
	Metrics *Metrics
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
	s, err := Begin(ctx, w)
	if err != nil {
		return err
	}
	w.Progress(fmt.Sprintf("Observing %s for %s; liveness is judged over the last %s.", display.Count(len(w.Nodes), "endpoint"), w.Time, w.Window))
	return s.Record(ctx, out)
}

// maxLag is how far a node may fall behind before the anchor moves on without it.
const maxLag = 4096

// Series is an observation that goes on for one period of the Watch's time after another. It keeps only recent blocks.
type Series struct {
	watch   Watch
	monitor *monitor
	// note says where the anchor is, and lost that a node has shown a chain without it.
	note string
	lost bool
}

// Begin finds the anchor.
func Begin(ctx context.Context, w Watch) (*Series, error) {
	tree, note, err := w.plant(ctx)
	if err != nil {
		return nil, err
	}
	// A rate limit that the search ran into is not to use up the time.
	if !clock.Sleep(ctx, min(w.held(), maxHold)) {
		return nil, ctx.Err()
	}
	return &Series{watch: w, monitor: newMonitor(w, tree), note: note}, nil
}

// Advance gets ready for the next period.
func (s *Series) Advance(ctx context.Context) {
	if s.lost {
		if tree, note, err := s.watch.plant(ctx); err == nil {
			s.monitor.replant(tree)
			s.note = note
			return
		}
	}
	s.monitor.moveAnchor(int64(s.watch.Depth))
	s.note = fmt.Sprintf("The root is an anchor, up to %d blocks below the last block that the nodes shared at the end of the period before.", s.watch.Depth)
}

// Record writes the history of one period.
func (s *Series) Record(ctx context.Context, out io.Writer) error {
	w, tree, note := s.watch, s.monitor.tree, s.note
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	o := &observer{Watch: w, monitor: s.monitor, recorder: recorder.New(history.NewWriter(out, w.header(note)), abort)}
	watch, stop := stopwatch.Start(nil, o.recorder.Lost)
	defer stop()
	o.recorder.Watch = watch
	for _, node := range w.Nodes {
		var once sync.Once
		client := &anchored{tree: tree, node: node, left: func(head string) { once.Do(func() { o.leftAnchor(node.Name, head) }) }}
		client.saw = func(head string) { s.monitor.saw(node.Name, head) }
		o.clients = append(o.clients, client)
		o.nodes = append(o.nodes, o.recorder.Node(node.Name, client, recorder.NodeOptions{Dip: w.Dip}))
	}
	o.observe(ctx)
	s.lost = o.left.Load()
	return errors.Join(context.Cause(ctx), o.recorder.Err())
}

// held is the longest that an endpoint is still to be left alone.
func (w Watch) held() (longest time.Duration) {
	for _, node := range w.Nodes {
		longest = max(longest, node.pacer.held())
	}
	return longest
}

func (w Watch) header(anchor string) history.Header {
	h := history.Header{System: w.System, Run: history.Run{
		Harness: "btjepsen " + programs.Version(), Started: time.Now().UTC(), Observed: true,
		Recovery: w.Window, Confirmations: w.Confirmations,
		Notes: []string{
			fmt.Sprintf("Observed without faults or appends, by a read of each node every %s. A fork that came and went between two reads is not seen.", w.Interval),
			anchor,
			fmt.Sprintf("Liveness is judged over the closing %s of %s.", w.Window, w.Time),
		},
	}}
	w.Claim.Record(&h.Run)
	for _, node := range w.Nodes {
		h.Nodes = append(h.Nodes, node.Name)
		if node.pruned.Load() {
			h.Notes = append(h.Notes, node.Name+" is pruned: it lacks some of the blocks below its head.")
			w.Progress(h.Notes[len(h.Notes)-1])
		}
	}
	return h
}

type observer struct {
	Watch
	monitor  *monitor
	recorder *recorder.Recorder
	clients  []*anchored
	nodes    []*recorder.Node
	// left says that a read could not be recorded, for want of the anchor.
	left atomic.Bool
}

func (o *observer) leftAnchor(node, head string) {
	o.left.Store(true)
	o.finding(node,
		"%s showed the head %s, which does not lead back to the anchor: it reorganised or went back further than that. "+
			"Such reads cannot be judged, so the observation cannot pass, and its depths are lower bounds. A greater --depth takes them in.", node, head)
}

func (o *observer) finding(node, format string, args ...any) {
	o.recorder.Fault(history.Fault{F: "finding", Nodes: []string{node}, Evidence: fmt.Sprintf(format, args...)})
}

// mark withholds the marks that a pass needs once a node has left the anchor.
func (o *observer) mark(ctx context.Context, name string) {
	if ctx.Err() == nil && !o.left.Load() {
		o.recorder.Mark(name)
	}
}

func (o *observer) each(do func(process int)) {
	var readers sync.WaitGroup
	for process := range o.nodes {
		readers.Go(func() { do(process) })
	}
	readers.Wait()
}

// read first waits out a rate limit, which is no failure of the node.
func (o *observer) read(ctx context.Context, process int) error {
	if !clock.Sleep(ctx, o.Nodes[process].pacer.held()) {
		return ctx.Err()
	}
	reading, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	done := o.monitor.reading(o.Nodes[process].Name)
	err := o.nodes[process].Read(reading, process)
	if done(); ctx.Err() == nil {
		o.monitor.read(o.Nodes[process].Name, err)
	}
	return err
}

// observe polls for the time. The reads that are open at its end, and the final
// ones, share a short grace.
func (o *observer) observe(ctx context.Context) {
	polling, stop := context.WithTimeout(ctx, o.Time)
	defer stop()
	reading, cutOff := context.WithCancel(ctx)
	defer cutOff()
	final := make(chan struct{})
	var timeline sync.WaitGroup
	timeline.Go(func() {
		clock.Sleep(polling, o.Time-o.Window)
		o.mark(ctx, history.Healed)
		<-polling.Done()
		o.mark(ctx, history.Final)
		close(final)
		clock.Sleep(reading, min(max(3*time.Second, o.Time/10), callTimeout)+min(o.held(), callTimeout))
		cutOff()
	})
	o.each(func(process int) {
		for again := true; again && o.recorder.Err() == nil; again = clock.Sleep(polling, o.Interval) {
			_ = o.read(reading, process) // the history has the outcome
		}
		if o.recorder.Err() != nil {
			stop()
		}
		<-final
		// Liveness is unknown if a node never answers.
		for attempt := 1; attempt <= attempts && o.read(reading, process) != nil; attempt++ {
			clock.Sleep(reading, retryPause)
		}
	})
	cutOff()
	timeline.Wait()
	if ctx.Err() != nil {
		return
	}
	o.explain()
	if o.Claim.Needs(checker.SameBlocks) {
		// The history has the outcomes.
		o.each(func(process int) { _ = o.nodes[process].ReadCopy(ctx, process, callTimeout) })
	}
	// A later healed mark takes the final one back.
	if o.left.Load() {
		o.recorder.Mark(history.Healed)
	}
}

// explain says which endpoints could not be followed, and why.
func (o *observer) explain() {
	for i, node := range o.Nodes {
		limits, refusal := node.pacer.limited()
		if o.clients[i].behind.Load() {
			o.finding(node.Name, "At %s blocks come faster than they can be fetched. Use a nearer endpoint, or one that allows more requests (see --requests).", node.Name)
		}
		if node.pacer.held() > 0 || limits > 0 && o.clients[i].behind.Load() {
			o.finding(node.Name, "%s limits our requests, and held up the reads: %s. Lower --requests, or raise --interval.", node.Name, cause(refusal))
		}
	}
}
