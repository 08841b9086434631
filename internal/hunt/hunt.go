// Package hunt searches for failures: it makes the runs that its search chooses,
// groups those that fail, and shrinks one of each group.
package hunt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/run/virtual"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

const publishEvery = 5 * time.Second

// Options say where and for how long a hunt runs.
type Options struct {
	Dir string
	// Budget bounds the time of this call, and Runs its runs apart from those that shrink. Zero is no bound.
	Budget time.Duration
	Runs   int
	// Shrink is the most time for one finding. With zero, findings are neither shrunk nor repeated.
	Shrink time.Duration
	// UntilFinding ends the search at the first new finding.
	UntilFinding bool
	// Blind makes only runs of random faults, as a measure for the search.
	Blind bool
	// Seeds are scenario files whose steps are run first, and then varied.
	Seeds []string
	// Hosts are the Docker engines. None means the one that docker would use.
	Hosts []string
	// Parallel is the number of runs at a time on each. Default: as many as the CPU pressure allows, or one a core on a virtual clock.
	Parallel int
	RealTime bool
	// Baselines have the findings that are known.
	Baselines []*findings.Hunt
	// Progress gets a line for each event, and Summary the findings at the end.
	Progress, Summary io.Writer
}

type hunt struct {
	Options
	plan
	perform func(context.Context, scenario.Scenario, runner.Options) runner.Outcome

	// mu guards the folder's record and memory too.
	mu sync.Mutex
	*folder
	// origin is when the hunt would have begun, had it never stopped.
	origin time.Time
	// begun counts the runs of this call, and numbered all that were ever begun.
	begun, numbered int
	unshrunk        []*findings.Finding
	workers         sync.WaitGroup
	// endSearch ends searching, which stops the runs that search. Abort ends working, which stops all.
	working, searching context.Context
	endSearch          context.CancelFunc
	abort              context.CancelCauseFunc
}

// Run hunts in a scenario's system, or goes on with the hunt in the folder. It returns the
// record, unless it could not begin. An error is of the hunt, never of one run.
func Run(ctx context.Context, s scenario.Scenario, options Options) (*findings.Hunt, error) {
	p, err := newPlan(s, options)
	if err != nil {
		return nil, err
	}
	h := &hunt{Options: options, plan: p, perform: runner.Run}
	if err := h.findEngines(ctx); err != nil {
		return nil, err
	}
	onVirtual := false
	if !h.RealTime {
		h.perform, onVirtual = virtual.Choose(ctx, p.search.Asked, h.Hosts[0])
	}
	return h.run(ctx, onVirtual)
}

func (h *hunt) run(ctx context.Context, onVirtual bool) (_ *findings.Hunt, err error) {
	if onVirtual {
		h.Parallel = cmp.Or(h.Parallel, runtime.GOMAXPROCS(0))
	}
	if h.folder, err = openFolder(h.Dir, h.plan); err != nil {
		return nil, err
	}
	h.record.Virtual, h.search.Memory, h.search.Points = onVirtual, &h.memory, &h.record.CrashPoints
	if err = h.resume(ctx); usage.Is(err) {
		return nil, errors.Join(err, h.close())
	} else if err == nil {
		err = h.work(ctx)
	}
	if h.record.Runs == 0 && usage.Is(err) {
		return nil, errors.Join(err, h.discard())
	}
	h.record.Spent = time.Since(h.origin)
	return h.record, errors.Join(err, h.publish(h.Summary), h.close())
}

// findEngines keeps the hosts that have the system's programs.
func (h *hunt) findEngines(ctx context.Context) error {
	if len(h.Hosts) == 0 {
		h.Hosts = []string{""}
	}
	var lacks []error
	h.Hosts = slices.DeleteFunc(slices.Clone(h.Hosts), func(host string) bool {
		err := runner.Lacks(ctx, h.search.Asked, host)
		if err != nil {
			lacks = append(lacks, err)
		}
		return err != nil
	})
	if len(h.Hosts) == 0 {
		return errors.Join(lacks...)
	}
	for _, lack := range lacks {
		h.say("An engine is left out: %v", lack)
	}
	return nil
}

func (h *hunt) resume(ctx context.Context) error {
	h.origin, h.numbered = time.Now().Add(-h.record.Spent), h.record.Runs
	for _, warning := range h.search.Plan.Warnings {
		h.say("btjepsen: warning: %s", warning)
	}
	for _, f := range h.record.Findings {
		f.Known = h.known(f.Signature)
		switch {
		case h.gone(f):
			h.say("The folder %s is gone. Its finding still counts, and the next run with it writes the folder anew.", h.path(f.Dir))
		case !f.Known && !f.Shrunk && h.Shrink > 0:
			if err := h.checkFiles(f); err != nil {
				return err
			}
			h.unshrunk = append(h.unshrunk, f)
		}
	}
	if h.record.Runs > 0 {
		h.say("Resuming in %s after %s and %s.", h.Dir, display.Count(h.record.Runs, "run"), display.Count(len(h.record.Findings), "finding"))
	} else {
		h.say("Hunting in %s, with seed %d, in %s.", h.system, h.record.Seed, h.Dir)
	}
	for _, host := range h.Hosts {
		if h.killed && !h.record.Virtual {
			_ = runner.Sweep(ctx, host) // leftovers do not stop a run
		}
	}
	return errors.Join(h.clearWork(), h.publish(io.Discard))
}

// narrow leaves out the faults of a group that one of the engines cannot apply.
func (h *hunt) narrow(ctx context.Context) error {
	kinds := slices.Clone(h.search.Plan.Nemesis.Faults)
	for _, host := range h.Hosts {
		workable, notes, err := runner.Workable(ctx, h.search.Asked, host)
		if usage.Is(err) {
			return err
		} else if err != nil {
			continue // the runs will report it
		}
		for _, note := range notes {
			h.say("%s", note)
		}
		kinds = slices.DeleteFunc(kinds, func(kind nemesis.Kind) bool { return !slices.Contains(workable.Faults, kind) })
	}
	if len(kinds) == 0 {
		return usage.Errorf("no fault can be applied on all of the engines")
	}
	h.search.Plan.Nemesis.Faults, h.record.Faults = kinds, nil
	for _, kind := range kinds {
		h.record.Faults = append(h.record.Faults, string(kind))
	}
	return nil
}

func (h *hunt) known(signature string) bool {
	return slices.ContainsFunc(h.Baselines, func(b *findings.Hunt) bool {
		return b.System == h.system && b.Index(signature) >= 0
	})
}

// work returns when the budget is spent, or no engine is left.
func (h *hunt) work(ctx context.Context) error {
	if h.Budget > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, h.Budget)
		defer cancel()
	}
	if err := h.narrow(ctx); err != nil {
		return err
	}
	h.working, h.abort = context.WithCancelCause(ctx)
	h.searching, h.endSearch = context.WithCancel(h.working)
	var publisher sync.WaitGroup
	publisher.Go(func() { h.keepPublishing(h.working) })
	var engines []*engine
	h.mu.Lock()
	for _, host := range h.Hosts {
		engines = append(engines, &engine{host: host, use: semaphore.NewWeighted(wholeEngine), fills: h.Parallel == 0})
		h.addWorkers(engines[len(engines)-1], max(h.Parallel, 1))
	}
	h.mu.Unlock()
	h.workers.Wait()
	cause := context.Cause(h.working)
	h.abort(nil)
	publisher.Wait()
	if cause != nil && !errors.Is(cause, context.Cause(ctx)) {
		return cause
	}
	if !slices.ContainsFunc(engines, func(e *engine) bool { return e.lost == nil }) {
		return engines[0].lost
	}
	return nil
}

func (h *hunt) keepPublishing(ctx context.Context) {
	for told := time.Now(); clock.Sleep(ctx, publishEvery); {
		h.mu.Lock()
		r := h.record
		r.Spent = time.Since(h.origin)
		if err := h.publish(io.Discard); err != nil {
			h.abort(err)
		}
		// On the real clock each run has its line.
		if r.Virtual && time.Since(told) >= 2*publishEvery {
			h.say("%s", h.status())
			told = time.Now()
		}
		h.mu.Unlock()
	}
}

func (h *hunt) status() string {
	return fmt.Sprintf("%s: %s, %d of %s tried, %s", display.Duration(time.Since(h.origin)), display.Count(h.record.Runs, "run"),
		findings.CountTried(h.record.CrashPoints), display.Count(len(h.record.CrashPoints), "crash point"), display.Count(len(h.record.Findings), "finding"))
}

// say needs the lock once there are workers.
func (h *hunt) say(format string, args ...any) {
	fmt.Fprintln(h.Progress, display.Text(fmt.Sprintf(format, args...)))
}

// ExitCode puts a new finding first, since it is a proof whatever else went wrong.
func ExitCode(record *findings.Hunt, err error) int {
	switch {
	case record != nil && record.New() > 0:
		return runner.ExitViolation
	case usage.Is(err):
		return runner.ExitUsage
	case err != nil || record.Broken():
		return runner.ExitFailure
	case !record.Telling():
		return runner.ExitInconclusive
	}
	return runner.ExitPass
}
