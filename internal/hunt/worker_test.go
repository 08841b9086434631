package hunt

import (
	"context"
	"io"
	"sync"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/findings"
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
	return o
}

func (m *machine) hunt(t *testing.T, options Options) *findings.Hunt {
	s := reference(bugs.Bug{Name: "none"}, 1, nemesis.Partition)
	s.Time, s.Nodes, s.Workload.Rate, s.Workload.Kind = 3*time.Second, 3, 20, "append"
	options.Dir, options.Blind, options.Hosts, options.Progress, options.Summary = t.TempDir(), true, []string{""}, io.Discard, io.Discard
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
	for perRun, want := range map[float64]int{0.2: 3, 0.6: 1} {
		m := machine{alter: func(*scenario.Scenario, int) {}, pressure: perRun}
		if h := m.hunt(t, Options{Runs: 12}); m.most < want || m.most > 2*want-1 || h.Passed != 12 {
			t.Errorf("with %v for each run, %d ran at once, and %d passed", perRun, m.most, h.Passed)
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
