package shrink_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/shrink"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

// search shrinks twelve faults for a bug that needs n2 killed and, later, a pause of 2 s or more.
func search(t *testing.T, chance float64, budget time.Duration) (result shrink.Result, took time.Duration) {
	s := scenario.Scenario{Workload: workload.Mix{Rate: 80, Concurrency: 2}}
	for i := range 12 {
		kind := map[int]nemesis.Kind{3: nemesis.Kill, 8: nemesis.Pause}[i]
		if kind == "" {
			kind = nemesis.Delay
		}
		s.Steps = append(s.Steps, nemesis.Step{Fault: nemesis.Fault{Kind: kind, Nodes: []string{"n1", "n2", "n3"}}, For: 8 * time.Second})
	}
	rng := rand.New(rand.NewPCG(1, 1))
	options := shrink.Options{Tries: 5, Confirm: 5, Budget: budget, Progress: func(string) {}}
	options.Breaks = func(ctx context.Context, s scenario.Scenario) (bool, error) {
		clock.Sleep(ctx, 10*time.Second)
		kill := slices.IndexFunc(s.Steps, func(s nemesis.Step) bool { return s.Kind == nemesis.Kill && slices.Contains(s.Nodes, "n2") })
		pause := slices.IndexFunc(s.Steps, func(s nemesis.Step) bool { return s.Kind == nemesis.Pause && s.For >= 2*time.Second })
		return kill >= 0 && pause > kill && rng.Float64() < chance, nil
	}
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		var err error
		result, err = shrink.Shrink(t.Context(), s, options)
		if took = time.Since(began); err != nil {
			t.Fatal(err)
		}
	})
	return result, took
}

func TestAFlakyFailureShrinksToItsCause(t *testing.T) {
	r, _ := search(t, 0.7, time.Hour)
	steps := r.Scenario.Steps
	if !r.Complete || len(steps) != 2 || !slices.Equal(steps[0].Nodes, []string{"n2"}) || steps[1].For != 2*time.Second ||
		r.Scenario.Workload.Rate != 10 || r.Runs != 5 || r.Reproduced == 0 {
		t.Errorf("got %+v", r)
	}
}

func TestTheBudgetIsKeptAndTheRateStillMeasured(t *testing.T) {
	if r, took := search(t, 1, 200*time.Second); r.Complete || took > 200*time.Second || r.Runs != 5 || len(r.Scenario.Steps) == 12 {
		t.Errorf("after %s of virtual time: %+v", took, r)
	}
}

func TestAFailureThatNeverReturnsIsSaidSo(t *testing.T) {
	if r, _ := search(t, 0, 10*time.Hour); len(r.Scenario.Steps) != 12 || r.Reproduced != 0 || r.Runs != 5 {
		t.Errorf("got %+v", r)
	}
}

func TestOnlyTheWorkloadThatAFailureNeedsIsKept(t *testing.T) {
	for _, needed := range []string{workload.Append, workload.Contract} {
		r, err := shrink.Shrink(t.Context(), scenario.Scenario{Workload: workload.Mix{Kind: workload.All}}, shrink.Options{
			Tries: 1, Confirm: 1, Budget: time.Hour, Progress: func(string) {},
			Breaks: func(_ context.Context, s scenario.Scenario) (bool, error) {
				return needed == workload.Append || s.Workload.Has(needed, true), nil
			},
		})
		if err != nil || r.Scenario.Workload.Kind != needed {
			t.Errorf("got %q, %v, want %q", r.Scenario.Workload.Kind, err, needed)
		}
	}
}

// shrunk returns what is left of steps for a failure that a function of them decides.
func shrunk(t *testing.T, breaks func([]nemesis.Step) bool, steps ...nemesis.Step) []nemesis.Step {
	r, err := shrink.Shrink(t.Context(), scenario.Scenario{Steps: steps}, shrink.Options{
		Tries: 1, Confirm: 1, Budget: time.Hour, Progress: func(string) {},
		Breaks: func(_ context.Context, s scenario.Scenario) (bool, error) { return breaks(s.Steps), nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	return r.Scenario.Steps
}

func TestAWipeDoesNotTakeThePlaceOfTheCause(t *testing.T) {
	wipe, kill := nemesis.Step{Fault: nemesis.Fault{Kind: nemesis.Wipe}}, nemesis.Step{Fault: nemesis.Fault{Kind: nemesis.Kill}}
	if steps := shrunk(t, func(steps []nemesis.Step) bool { return len(steps) > 0 }, wipe, kill); len(steps) != 1 || steps[0].Kind != nemesis.Kill {
		t.Errorf("got %+v", steps)
	}
}

func TestWipesAreNeverMadeToOverlap(t *testing.T) {
	wipe, heal := nemesis.Step{Fault: nemesis.Fault{Kind: nemesis.Wipe}}, nemesis.Step{Heal: true}
	twoWipes := func(steps []nemesis.Step) bool { return shrink.Faults(scenario.Scenario{Steps: steps}) == 2 }
	if steps := shrunk(t, twoWipes, wipe, heal, wipe, heal); len(steps) != 3 || !steps[1].Heal {
		t.Errorf("got %+v", steps)
	}
}
