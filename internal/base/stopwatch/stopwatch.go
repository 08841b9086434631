// Package stopwatch keeps the time that a system under test could really use. It
// leaves out the time in which the harness stood still or the machine was starved.
package stopwatch

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
)

const (
	// The watch is read every beat, so a much longer gap means that we did not run.
	beat     = 50 * time.Millisecond
	leastGap = 250 * time.Millisecond

	sampleEvery = 500 * time.Millisecond
	// A cluster at work makes some tasks wait too, so only more than this is starvation.
	starvation = 0.5
	// The kernel does not say who waited, and a broken node may itself be what
	// fills the cores. So the watch slows to a quarter at most, and never stops.
	mostLost = 0.75
)

// A Gauge returns the total time for which some task has waited for a core.
type Gauge func(context.Context) (time.Duration, error)

// Loss is time that does not count, up to the moment Until.
type Loss struct {
	Until  time.Time
	Length time.Duration
}

// Reading is what a Watch has seen so far.
type Reading struct {
	Stalled time.Duration
	// Pressure is the share of the time in which some task waited. It is nil if
	// the gauge never answered.
	Pressure *float64
	Losses   []Loss
}

// Watch is safe for concurrent use. A nil Watch keeps ordinary time.
type Watch struct {
	onLoss func(length time.Duration, stalled bool)

	mu               sync.Mutex
	last             time.Time
	lost, stalled    time.Duration
	waited, measured time.Duration
	losses           []Loss
}

// Start runs a Watch until stop is called. The gauge may be nil. onLoss is told
// of each time that was just lost, and whether the harness stood still in it.
func Start(gauge Gauge, onLoss func(length time.Duration, stalled bool)) (w *Watch, stop func()) {
	w = &Watch{onLoss: onLoss, last: time.Now()}
	ctx, cancel := context.WithCancel(context.Background())
	var tasks sync.WaitGroup
	tasks.Go(func() {
		for clock.Sleep(ctx, beat) {
			w.Now()
		}
	})
	if gauge != nil {
		tasks.Go(func() { w.follow(ctx, gauge) })
	}
	return w, func() {
		cancel()
		tasks.Wait()
	}
}

// Now returns the time, less all that was lost. Only differences mean anything.
// Whoever asks first after a stall books it, so no deadline can run out in one.
func (w *Watch) Now() time.Time {
	if w == nil {
		return time.Now()
	}
	w.mu.Lock()
	now := time.Now()
	gap := now.Sub(w.last)
	w.last = now
	if gap >= leastGap {
		w.stalled += gap
		w.lose(now, gap)
	}
	fair := now.Add(-w.lost)
	w.mu.Unlock()
	if gap >= leastGap {
		w.onLoss(gap, true)
	}
	return fair
}

func (w *Watch) lose(until time.Time, length time.Duration) {
	w.lost, w.losses = w.lost+length, append(w.losses, Loss{until, length})
}

func (w *Watch) follow(ctx context.Context, gauge Gauge) {
	before, err := gauge(ctx)
	for since, fairSince := time.Now(), w.Now(); err == nil && clock.Sleep(ctx, sampleEvery); {
		total, missed := gauge(ctx)
		if missed != nil {
			continue // the next sample covers this one's time too
		}
		// A stall within the sample is lost already.
		ran, now := w.Now().Sub(fairSince), time.Now()
		length := now.Sub(since)
		waited := min(total-before, length)
		w.mu.Lock()
		w.waited, w.measured = w.waited+waited, w.measured+length
		share := float64(waited) / float64(length)
		lost := time.Duration(mostLost * share * float64(ran))
		if share > starvation {
			w.lose(now, lost)
		}
		w.mu.Unlock()
		if share > starvation {
			w.onLoss(lost, false)
		}
		before, since, fairSince = total, now, w.Now()
	}
}

// Read sums up what has been lost.
func (w *Watch) Read() Reading {
	w.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	r := Reading{Stalled: w.stalled, Losses: slices.Clone(w.losses)}
	if w.measured > 0 {
		r.Pressure = new(float64(w.waited) / float64(w.measured))
	}
	return r
}

// WithTimeout returns a context that ends when the watch has gone on by d.
func (w *Watch) WithTimeout(parent context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(parent)
	deadline := w.Now().Add(d)
	go func() {
		defer cancel()
		for left := d; left > 0 && clock.Sleep(ctx, left); {
			left = deadline.Sub(w.Now())
		}
	}()
	return ctx, cancel
}
