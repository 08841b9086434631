package hunt

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/hunt/search"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

const (
	// mostFailuresInARow gives up an engine that is evidently broken.
	mostFailuresInARow = 5
	keptFailures       = 10
)

// worker makes one run at a time, on one engine.
type worker struct {
	*hunt
	host, dir string
	failures  int
}

// work returns an error if it had to give up its engine.
func (w *worker) work(ctx, searching context.Context) error {
	for ctx.Err() == nil {
		var err error
		if f := w.nextToShrink(); f != nil {
			err = w.shrink(ctx, f)
		} else if t, rng, ok := w.nextTrial(searching); ok {
			err = w.try(searching, t, rng)
		} else {
			break
		}
		if w.failures >= mostFailuresInARow {
			w.locked(func() { w.say("The harness failed %d times in a row on one engine, which is given up.", w.failures) })
			return err
		} else if err != nil {
			w.abort(err)
		}
	}
	return nil
}

func (w *worker) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

func (w *worker) nextToShrink() (f *findings.Finding) {
	w.locked(func() {
		if len(w.unshrunk) > 0 && w.Shrink > 0 {
			f, w.unshrunk = w.unshrunk[0], w.unshrunk[1:]
		}
	})
	return f
}

func (w *worker) nextTrial(ctx context.Context) (t search.Trial, rng *rand.Rand, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if ctx.Err() != nil || w.Runs > 0 && w.begun >= w.Runs {
		return t, nil, false
	}
	w.begun, w.numbered = w.begun+1, w.numbered+1
	rng = rand.New(rand.NewPCG(uint64(w.record.Seed), uint64(w.numbered)))
	if w.Blind || w.changesNodes {
		return search.Trial{Nodes: w.rules.Sizes[0]}, rng, true
	}
	return w.memory.Next(w.rules, rng), rng, true
}

// run performs a scenario in the worker's folder. Its error says that the engine is given up.
func (w *worker) run(ctx context.Context, s scenario.Scenario) (runner.Outcome, error) {
	if err := os.RemoveAll(w.dir); err != nil {
		return runner.Outcome{Err: err}, err
	}
	o := w.perform(ctx, s, runner.Options{Dir: w.dir, DockerHost: w.host, Trace: true})
	if o.ExitCode() != runner.ExitFailure || ctx.Err() != nil {
		w.failures = 0
	} else if w.failures++; w.failures >= mostFailuresInARow {
		return o, o.Err
	}
	return o, nil
}

func (w *worker) try(ctx context.Context, t search.Trial, rng *rand.Rand) error {
	s := w.scenario(t, rng.Int64N(1_000_000))
	o, lost := w.run(ctx, s)
	if ctx.Err() != nil && !o.Violated() {
		return nil // it was cut short
	}
	trace, err := events.ReadTrace(filepath.Join(w.dir, runner.TraceFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && o.Err == nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if usage.Is(o.Err) {
		if t.Nodes == w.rules.Sizes[0] && len(t.Steps) > 0 && w.remembered {
			return w.badMemory(o.Err) // which the steps were made from
		} else if t.Nodes == w.rules.Sizes[0] {
			return o.Err
		}
		w.memory.Unfit = append(w.memory.Unfit, t.Nodes)
		w.say("No more runs have %d nodes: %v", t.Nodes, o.Err)
		return nil
	}
	r := w.record
	r.Runs, r.Spent = r.Runs+1, time.Since(w.origin)
	if o.Result != nil {
		r.Tested += o.Duration
	}
	before := w.memory.Known()
	fresh := w.memory.Learn(t, trace, o.Violated() || o.Err != nil, w.rules, rng)
	if now := w.memory.Known(); now > before {
		r.Progress = append(r.Progress, findings.Point{Effort: r.Effort, Behaviours: now, Example: fresh[len(fresh)-1]})
	}
	if !r.Virtual {
		w.say("%s. The last run had exit %d: %s", w.status(), o.ExitCode(), display.Line(o.Reason(), 160))
	}
	return errors.Join(lost, w.count(s, o))
}

// count needs the lock.
func (w *worker) count(s scenario.Scenario, o runner.Outcome) error {
	switch r := w.record; o.ExitCode() {
	case runner.ExitPass:
		r.Passed++
	case runner.ExitInconclusive:
		r.Inconclusive++
	case runner.ExitViolation:
		r.Violated++
		return w.group(s, o)
	default:
		r.Failed++
		if len(r.Failures) >= keptFailures {
			break
		}
		failure := findings.Failure{Reason: o.Reason()}
		if o.Dir != "" {
			failure.Dir = fmt.Sprint("failures/", r.Runs)
			if err := w.keep(o.Dir, failure.Dir); err != nil {
				return err
			}
		}
		r.Failures = append(r.Failures, failure)
	}
	return nil
}
