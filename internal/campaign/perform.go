package campaign

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

// outside is all that a campaign asks of the world outside its folder.
type outside struct {
	lacks func(ctx context.Context, s scenario.Scenario, host string) error
	run   func(ctx context.Context, s scenario.Scenario, options runner.Options) runner.Outcome
	// sweep removes what killed runs left on an engine.
	sweep func(ctx context.Context, host string) error
}

var realOutside = outside{runner.Lacks, runner.Run, runner.Sweep}

// perform does one job from an empty folder. It is Pending if ctx ended it early.
func (c *campaign) perform(ctx context.Context, j job, host string) classmap.Run {
	run := j.Run
	run.Engine, run.Started = withoutUser(host), time.Now().UTC()
	if err := os.RemoveAll(c.path(j.ID)); err != nil {
		run.Outcome, run.Reason = classmap.Harness, err.Error()
		return run
	}
	for try := 1; ; try++ {
		s, dir := j.scenario, j.ID
		if s.Seed == nil {
			s.Seed = new(j.Seed + int64(try-1))
		}
		if j.tries > 1 {
			run.Tries, dir = try, path.Join(j.ID, fmt.Sprint("try-", try))
		}
		o := c.outside.run(ctx, s, runner.Options{Dir: c.path(dir), DockerHost: host})
		if o.Interrupted && !o.Violated() || (ctx.Err() != nil && o.Verdict == nil) {
			return j.Run
		}
		run.Seed, run.Duration, run.Report, run.Result = *s.Seed, time.Since(run.Started), "", nil
		if _, err := os.Stat(filepath.Join(c.path(dir), runner.ReportFile)); err == nil {
			run.Report = path.Join(dir, runner.ReportFile)
		}
		run.Reason = o.Reason()
		if o.Verdict == nil || o.Err != nil && !o.Violated() {
			run.Outcome = classmap.Harness
			return run
		}
		run.Outcome, run.Result = classmap.Outcome(o.Verdict.Outcome), classmap.Condense(o.Result)
		if run.Outcome == classmap.Pass || try >= j.tries || !worthAnotherTry(s.Finds, run.Result) {
			return run
		}
	}
}

// worthAnotherTry is true only of a run that missed a failure it looked for. One
// that broke what must hold is a proof, which no later try may paper over.
func worthAnotherTry(finds *scenario.Finds, r *classmap.Result) bool {
	if finds == nil || len(finds.Violated)+finds.MinFinalityDepth == 0 {
		return false
	}
	tooDeep := finds.MaxFinalityDepth > 0 && r.Measures.FinalityDepth > finds.MaxFinalityDepth
	return !tooDeep && !slices.ContainsFunc(r.Violated, func(p checker.PropertyName) bool { return slices.Contains(finds.Holds, string(p)) })
}

// withoutUser keeps an account out of a map that may be published.
func withoutUser(host string) string {
	if address, err := url.Parse(host); err == nil && address.User != nil {
		address.User = nil
		return address.String()
	}
	return host
}
