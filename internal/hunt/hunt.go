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
	// Blind draws every run's faults at random, as a measure for the search.
	Blind bool
	// Hosts are the Docker engines. None means the one that docker would use.
	Hosts []string
	// Parallel is the number of runs at a time on each. Default: 1, or one a core on a virtual clock.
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
	// endSearch stops the runs that search, and abort all.
	endSearch context.CancelFunc
	abort     context.CancelCauseFunc
}

// Run hunts in a scenario's system, or goes on with the hunt in the folder. It returns the
// record, unless it could not begin. An error is of the hunt, never of one run.
func Run(ctx context.Context, s scenario.Scenario, options Options) (*findings.Hunt, error) {
	p, err := newPlan(s)
	if err != nil {
		return nil, err
	}
	h := &hunt{Options: options, plan: p, perform: runner.Run}
	if err := h.findEngines(ctx); err != nil {
		return nil, err
	}
	onVirtual := false
	if !h.RealTime {
		h.perform, onVirtual = virtual.Choose(ctx, p.base, h.Hosts[0])
	}
	if onVirtual {
		h.Parallel = cmp.Or(h.Parallel, runtime.GOMAXPROCS(0))
	}
	if h.folder, err = openFolder(h.Dir, p); err != nil {
		return nil, err
	}
	h.record.Virtual = onVirtual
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
		err := runner.Lacks(ctx, h.base, host)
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
	for _, warning := range h.warnings {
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
	kinds := slices.Clone(h.rules.Faults.Faults)
	for _, host := range h.Hosts {
		workable, notes, err := runner.Workable(ctx, h.base, host)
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
	h.rules.Faults.Faults, h.record.Faults = kinds, nil
	for _, kind := range kinds {
		h.record.Faults = append(h.record.Faults, string(kind))
	}
	h.memory.Limit(kinds)
	return nil
}

func (h *hunt) known(signature string) bool {
	return slices.ContainsFunc(h.Baselines, func(b *findings.Hunt) bool {
		return b.System == h.system && slices.ContainsFunc(b.Findings, func(f *findings.Finding) bool { return f.Signature == signature })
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
	working, abort := context.WithCancelCause(ctx)
	searching, endSearch := context.WithCancel(working)
	h.abort, h.endSearch = abort, endSearch
	var workers, publisher sync.WaitGroup
	publisher.Go(func() { h.keepPublishing(working) })
	ends := make([]error, len(h.Hosts)*max(h.Parallel, 1))
	for i := range ends {
		w := worker{hunt: h, host: h.Hosts[i%len(h.Hosts)], dir: h.freshWork()}
		workers.Go(func() { ends[i] = w.work(working, searching) })
	}
	workers.Wait()
	cause := context.Cause(working)
	abort(nil)
	publisher.Wait()
	if cause != nil && !errors.Is(cause, context.Cause(ctx)) {
		return cause
	}
	if !slices.Contains(ends, nil) {
		return ends[0]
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
	return fmt.Sprintf("%s: %s, %s, %s", display.Duration(time.Since(h.origin)), display.Count(h.record.Runs, "run"),
		display.Count(h.memory.Known(), "behaviour"), display.Count(len(h.record.Findings), "finding"))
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
