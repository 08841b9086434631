package hunt

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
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
	// keptRuns is how many are kept of the harness's failures, and of the unconfirmed violations.
	keptRuns = 10
)

// worker makes one run at a time, on one engine.
type worker struct {
	*hunt
	engine *engine
	dir    string
	// leaves says that its engine is too busy for it.
	leaves bool
}

// addWorkers needs the lock.
func (h *hunt) addWorkers(e *engine, count int) {
	for range count {
		w := &worker{hunt: h, engine: e, dir: h.freshWork()}
		e.workers++
		h.workers.Go(w.work)
	}
}

func (w *worker) work() {
	for !w.done() {
		var err error
		if f := w.nextToShrink(); f != nil {
			err = w.shrink(w.working, f)
		} else if t, ok := w.nextTrial(); ok {
			err = w.try(w.searching, t)
		} else {
			return
		}
		if err != nil && !errors.Is(err, errEngineLost) {
			w.abort(err)
		}
	}
}

func (w *worker) done() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.working.Err() != nil || w.engine.lost != nil || w.leaves && len(w.unshrunk) == 0
}

func (w *worker) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

func (w *worker) nextToShrink() (f *findings.Finding) {
	w.locked(func() {
		if len(w.unshrunk) > 0 {
			f, w.unshrunk = w.unshrunk[0], w.unshrunk[1:]
		}
	})
	return f
}

func (w *worker) nextTrial() (t search.Trial, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.searching.Err() != nil || w.Runs > 0 && w.begun >= w.Runs {
		return t, false
	}
	w.begun, w.numbered = w.begun+1, w.numbered+1
	return w.search.Next(rand.New(rand.NewPCG(uint64(w.record.Seed), uint64(w.numbered)))), true
}

var errEngineLost = errors.New("the engine is given up")

// run performs a scenario in a folder, with a share of the engine or the whole of it.
func (w *worker) run(ctx context.Context, s scenario.Scenario, dir string, share int64) (runner.Outcome, error) {
	if err := os.RemoveAll(dir); err != nil {
		return runner.Outcome{Err: err}, err
	} else if w.engine.use.Acquire(ctx, share) != nil {
		return runner.Outcome{Interrupted: true}, nil
	}
	o := w.perform(ctx, s, runner.Options{Dir: dir, DockerHost: w.engine.host, Trace: true})
	w.engine.use.Release(share)
	w.mu.Lock()
	defer w.mu.Unlock()
	switch e := w.engine; {
	case e.lost != nil:
		return o, errEngineLost
	case o.ExitCode() != runner.ExitFailure || ctx.Err() != nil:
		e.failures = 0
	case e.failures+1 < mostFailuresInARow:
		e.failures++
	default:
		e.lost = o.Err
		w.say("The harness failed %d times in a row on one engine, which is given up.", mostFailuresInARow)
		return o, errEngineLost
	}
	return o, nil
}

func (w *worker) try(ctx context.Context, t search.Trial) error {
	var before engine
	w.locked(func() {
		// A soak is long and light, so the engine would idle under the number of workers that suits the other runs.
		if t.Kind == search.Soak && w.engine.measured && w.engine.workers < mostWorkers {
			w.resize(1)
		}
		before = *w.engine
	})
	o, lost := w.run(ctx, t.Scenario, w.dir, 1)
	if ctx.Err() != nil && !o.Violated() || usage.Is(o.Err) {
		return w.drop(t, o)
	}
	trace, err := events.ReadTrace(filepath.Join(w.dir, runner.TraceFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && o.Err == nil {
		return err
	}
	var doubtful bool
	w.locked(func() {
		doubtful = o.Violated() && !w.record.Virtual && max(before.workers, w.engine.workers) > 1 && w.needsRepeat(o)
		w.learn(t, o, trace)
		w.resize(w.engine.wanted(o, before.changes))
	})
	if doubtful && lost == nil {
		var confirmed bool
		if confirmed, lost = w.repeatAlone(ctx, o); confirmed {
			doubtful = false
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return errors.Join(w.count(t, o, doubtful), lost)
}

// drop takes back a trial that was cut short or refused. Only the refusal of the user's own scenario is an error.
func (w *worker) drop(t search.Trial, o runner.Outcome) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch w.search.Drop(t); {
	case !usage.Is(o.Err):
	case t.Kind == search.Random:
		return o.Err
	case t.Kind == search.Swarm && t.Nodes != w.search.Asked.Nodes && t.Nodes != w.search.Plan.Nodes && !slices.Contains(w.memory.Unfit, t.Nodes):
		w.memory.Unfit = append(w.memory.Unfit, t.Nodes)
		w.say("No more runs have %d nodes: %v", t.Nodes, o.Err)
	default:
		w.say("A run of %s is left out: %v", t.Kind, o.Err)
	}
	return nil
}

// learn needs the lock.
func (w *worker) learn(t search.Trial, o runner.Outcome, trace []events.Entry) {
	r := w.record
	if r.Spent = time.Since(w.origin); o.Result != nil {
		r.Tested += o.Duration
	}
	if fresh := w.search.Learn(t, trace, o.Violated() || o.Err != nil); len(fresh) > 0 {
		effort := r.Effort
		effort.Runs++ // it is counted once its outcome is known
		r.Progress = append(r.Progress, findings.Point{Effort: effort, Behaviours: w.memory.Known(), Example: fresh[len(fresh)-1]})
	}
}

// resize needs the lock.
func (w *worker) resize(by int) {
	if by == 0 || w.searching.Err() != nil {
		return
	}
	if w.engine.changes++; by < 0 {
		w.leaves, w.engine.workers = true, w.engine.workers-1
	}
	w.addWorkers(w.engine, max(by, 0))
	w.say("By its CPU pressure, an engine now makes %s at a time.", display.Count(w.engine.workers, "run"))
}

// count needs the lock.
func (w *worker) count(t search.Trial, o runner.Outcome, unconfirmed bool) error {
	r := w.record
	if r.Runs++; !r.Virtual {
		w.say("%s. The last run, of %s, had exit %d: %s", w.status(), t.Kind, o.ExitCode(), display.Line(o.Reason(), 160))
	}
	switch code := o.ExitCode(); {
	case unconfirmed:
		w.say("No run with the engine to itself has confirmed that, so it is no finding.")
		// The other causes do not rest on time.
		if others := causesOf(o.Stored)[1:]; len(others) == 0 {
			r.Inconclusive++
		} else if err := w.countViolation(t, o, others); err != nil {
			return err
		}
		return w.keepAside(&r.Unconfirmed, "unconfirmed", o)
	case code == runner.ExitPass:
		r.Passed++
	case code == runner.ExitInconclusive:
		r.Inconclusive++
	case code == runner.ExitViolation:
		return w.countViolation(t, o, causesOf(o.Stored))
	default:
		r.Failed++
		return w.keepAside(&r.Failures, "failures", o)
	}
	return nil
}

// countViolation needs the lock.
func (w *worker) countViolation(t search.Trial, o runner.Outcome, causes []cause) error {
	w.record.Violated++
	for _, c := range causes {
		if err := w.group(t, o, c); err != nil {
			return err
		}
	}
	return nil
}

// keepAside lists a run that is no finding, and keeps its files in a folder, unless the list is full.
func (w *worker) keepAside(list *[]findings.Failure, folder string, o runner.Outcome) error {
	if len(*list) >= keptRuns {
		return nil
	}
	run := findings.Failure{Reason: o.Reason()}
	if o.Dir != "" {
		run.Dir = fmt.Sprint(folder, "/", w.record.Runs)
		if err := w.keep(o.Dir, run.Dir); err != nil {
			return err
		}
	}
	*list = append(*list, run)
	return nil
}
