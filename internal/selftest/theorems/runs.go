package theorems

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// A run waits for the result of one scenario on reference nodes, which several setups may share.
type run func() (*checker.Result, error)

func (b bench) run(s scenario.Scenario) run {
	s.Seed, s.Runtime = &b.seed, "embedded"
	if s.Steps == nil {
		s.Nemesis = &nemesis.Random{Faults: []nemesis.Kind{"none"}}
	}
	// Not sync.OnceValues: a wait behind its mutex would stop synctest's clock.
	var outcome runner.Outcome
	done := make(chan struct{})
	go func() {
		defer close(done)
		outcome = runner.Scratch(b.ctx, s, runner.Options{})
	}()
	return func() (*checker.Result, error) {
		<-done
		if outcome.Interrupted {
			return nil, context.Cause(b.ctx)
		}
		return outcome.Result, outcome.Err
	}
}

// probed has five nodes meet no fault but the fork probe.
func (b bench) probed(system string, options cluster.Options) run {
	return b.run(scenario.Scenario{System: system, Options: options, Steps: []nemesis.Step{{For: time.Second}}})
}

// slow has five nodes meet no fault at all, on synchronous channels with a δ of two blocks.
func (b bench) slow(system string, options cluster.Options) run {
	options["delta"] = "100ms"
	return b.run(scenario.Scenario{System: system, Options: options, Time: 3 * time.Second, NoProbe: true})
}

// trio is the system of the paper's lemmas: of three nodes, only n1 appends.
func (b bench) trio(options cluster.Options, steps ...nemesis.Step) run {
	options["merits"], options["block"] = "1,0,0", "50ms"
	s := scenario.Scenario{System: "ref-prodigal", Options: options, Steps: steps, NoProbe: true, Recovery: 3 * time.Second}
	if steps == nil {
		s.Time = 1500 * time.Millisecond
	}
	return b.run(s)
}

// A prediction describes one side of a result, and says whether it is as claimed.
type prediction func(*checker.Result) (seen string, predicted bool)

func (r run) shows(predictions ...prediction) observer {
	return func() (string, bool, error) {
		result, err := r()
		if err != nil {
			return "", false, err
		}
		var parts []string
		all := true
		for _, p := range predictions {
			seen, predicted := p(result)
			parts, all = append(parts, seen), all && predicted
		}
		return fmt.Sprintf("%s (%d reads, %d blocks)", strings.Join(parts, "; "), result.Counts.Reads.OK, result.Counts.Blocks), all, nil
	}
}

func status(want checker.Status) func(checker.PropertyName) prediction {
	return func(name checker.PropertyName) prediction {
		return func(r *checker.Result) (string, bool) {
			got := r.Properties[name].Status
			return fmt.Sprintf("%s: %s", name.Title(), got), got == want
		}
	}
}

var holds, violated = status(checker.Holds), status(checker.Violated)

func winners(k int) prediction {
	return func(r *checker.Result) (string, bool) {
		o := r.Oracle
		return fmt.Sprintf("%d contenders, and the widest fork is %d", o.Contenders, o.K), o.K == k && o.Contenders == 5
	}
}

func judged(c checker.Criterion, want checker.Outcome) prediction {
	return func(r *checker.Result) (string, bool) {
		got := r.Judge(c).Outcome
		return fmt.Sprintf("as %s: %s", c, got), got == want
	}
}

func faults(n int) prediction {
	return func(r *checker.Result) (string, bool) {
		return fmt.Sprintf("faults: %d", r.Counts.FaultsConfirmed), r.Counts.Faults == n && r.Counts.FaultsConfirmed == n
	}
}
