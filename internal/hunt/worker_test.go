package hunt

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/hunt/search"
	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/run/virtual"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// machine performs the runs of a hunt that takes its clock for the real one. Alter sees each scenario, and how many runs there are with it.
type machine struct {
	alter func(s *scenario.Scenario, running int)
	// pressure is that of each of the most runs that there have been at once.
	pressure float64
	// together is how many runs must have begun before the first goes on.
	together int
	// judged sees each outcome before the hunt does.
	judged func(*runner.Outcome)

	dir           string
	mu            sync.Mutex
	running, most int
}

func (m *machine) perform(ctx context.Context, s scenario.Scenario, options runner.Options) runner.Outcome {
	count := func(by int) (running, most int) {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.running += by
		m.most = max(m.most, m.running)
		return m.running, m.most
	}
	defer count(-1)
	running, most := count(1)
	for ; most < m.together; time.Sleep(time.Millisecond) {
		_, most = count(0)
		running = most
	}
	m.alter(&s, running)
	o := virtual.Run(ctx, s, options)
	if _, most = count(0); o.Result != nil {
		o.Machine = &history.Machine{CPUPressure: new(m.pressure * float64(most))}
	}
	if m.judged != nil {
		m.judged(&o)
	}
	return o
}

func (m *machine) hunt(t *testing.T, options Options) *findings.Hunt {
	s := reference(bugs.Bug{Name: "none"}, 1, nemesis.Partition)
	s.Time, s.Nodes, s.Workload.Rate, s.Workload.Kind = 3*time.Second, 3, 20, "append"
	options.Dir, options.Blind, options.Hosts, options.Progress, options.Summary = t.TempDir(), true, []string{""}, io.Discard, io.Discard
	m.dir = options.Dir
	p, err := newPlan(s, options)
	if err != nil {
		t.Fatal(err)
	}
	record, err := (&hunt{Options: options, plan: p, perform: m.perform}).run(t.Context(), false)
	if err != nil {
		t.Fatal(err)
	}
	return record
}

func TestWorkersAreAddedOnlyWhileThePressureIsLow(t *testing.T) {
	for perRun, want := range map[float64]int{0.2: 3, 0.3: 3, 0.6: 1} {
		m := machine{alter: func(*scenario.Scenario, int) {}, pressure: perRun}
		if h := m.hunt(t, Options{Runs: 12}); m.most < want || m.most > 2*want-1 || h.Passed != 12 {
			t.Errorf("with %v for each run, %d ran at once, and %d passed", perRun, m.most, h.Passed)
		}
	}
}

func TestOneRunCanBeTheFirstOfTwoFindings(t *testing.T) {
	m := machine{
		alter: func(s *scenario.Scenario, _ int) { s.Options = map[string]string{"bug": "stall-after-heal"} },
		judged: func(o *runner.Outcome) {
			o.Properties[checker.TrueAnswers] = checker.Property{Status: checker.Violated, Witnesses: []checker.Witness{{Kind: "hung call"}}}
		},
	}
	h := m.hunt(t, Options{Runs: 1})
	if len(h.Findings) != 2 || h.Violated != 1 {
		t.Fatalf("got %+v", h)
	}
	for _, f := range h.Findings {
		if _, err := runner.Load(filepath.Join(m.dir, f.Dir, firstRun)); err != nil {
			t.Errorf("%s: %v", f.Signature, err)
		}
	}
}

func TestASoakGetsAWorkerBesideItOnlyWhereThePressureIsKnown(t *testing.T) {
	for measured, want := range map[bool]int{true: 2, false: 1} {
		s := reference(bugs.Bug{Name: "none"}, 1, nemesis.Partition)
		p, err := newPlan(s, Options{})
		if err != nil {
			t.Fatal(err)
		}
		// The search is over, so the added worker makes no run.
		h := &hunt{Options: Options{Runs: 1, Progress: io.Discard}, plan: p, begun: 1, working: t.Context(), searching: t.Context()}
		if h.folder, err = openFolder(t.TempDir(), p); err != nil {
			t.Fatal(err)
		}
		h.search.Memory = &h.memory
		h.perform = func(context.Context, scenario.Scenario, runner.Options) runner.Outcome {
			return runner.Outcome{Interrupted: true}
		}
		e := &engine{use: semaphore.NewWeighted(wholeEngine), workers: 1, measured: measured}
		err = (&worker{hunt: h, engine: e, dir: h.freshWork()}).try(t.Context(), search.Trial{Scenario: s, Kind: search.Soak})
		if h.workers.Wait(); errors.Join(err, h.close()) != nil || e.workers != want {
			t.Errorf("got %d workers and not %d: %v", e.workers, want, err)
		}
	}
}

func TestAStallIsAFindingOnlyIfItShowsAloneToo(t *testing.T) {
	for least, want := range map[int]int{1: 1, 2: 0} {
		m := machine{together: 2, alter: func(s *scenario.Scenario, running int) {
			if s.Options = nil; running >= least {
				s.Options = map[string]string{"bug": "stall-after-heal"}
			}
		}}
		if h := m.hunt(t, Options{Runs: 2, Parallel: 2}); min(len(h.Findings), 1) != want || len(h.Unconfirmed) != 2-2*want || h.Runs != 2 {
			t.Errorf("with a stall beside %d others: %+v", least-1, h)
		}
	}
}

func TestALeakIsAFindingBesideAStallThatIsNotConfirmed(t *testing.T) {
	m := machine{
		together: 2,
		alter: func(s *scenario.Scenario, running int) {
			if s.Options = nil; running > 1 {
				s.Options = map[string]string{"bug": "stall-after-heal"}
			}
		},
		judged: func(o *runner.Outcome) {
			if o.Violated() {
				o.Verdict.Claim.Require = append(o.Verdict.Claim.Require, checker.BoundedResources)
				o.Properties[checker.BoundedResources] = checker.Property{Status: checker.Violated, Witnesses: []checker.Witness{{Kind: "leak"}}}
			}
		},
	}
	h := m.hunt(t, Options{Runs: 2, Parallel: 2})
	if len(h.Findings) != 1 || h.Findings[0].Signature != "bounded_resources: leak" || len(h.Unconfirmed) != 2 || h.Violated != 2 || h.Inconclusive != 0 {
		t.Errorf("got %+v", h)
	}
}
