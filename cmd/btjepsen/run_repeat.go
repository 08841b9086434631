package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/run/virtual"
	"github.com/btjepsen/btjepsen/scenario"
)

// mostFailuresInARow ends a series whose environment is evidently broken.
const mostFailuresInARow = 3

const realTimeHelp = "on the embedded runtime, keep to the real clock and not a virtual one"

type repeatFlags struct {
	count                  int
	untilFailure, realTime bool
}

func (f *repeatFlags) add(cmd *cobra.Command) {
	cmd.Flags().IntVar(&f.count, "repeat", 0, "run N times and report the rate; without a seed, each run draws its own")
	cmd.Flags().BoolVar(&f.untilFailure, "until-failure", false, "repeat until a run does not pass, at most --repeat times")
	cmd.Flags().BoolVar(&f.realTime, "real-time", false, realTimeHelp)
}

func (f *repeatFlags) wanted(cmd *cobra.Command) bool {
	return cmd.Flags().Changed("repeat") || f.untilFailure
}

// series is what repeated runs print as JSON.
type series struct {
	Format       int `json:"format"`
	Passed       int `json:"passed"`
	Violated     int `json:"violated"`
	Inconclusive int `json:"inconclusive"`
	Failed       int `json:"failed"`
	// Violations counts the runs that violated each property.
	Violations map[checker.PropertyName]int `json:"violations"`
	// TooWide counts those in which k was above the claim's bound.
	TooWide int         `json:"too_wide,omitempty"`
	Runs    []seriesRun `json:"runs"`
}

type seriesRun struct {
	Dir    string `json:"dir"`
	Exit   int    `json:"exit"`
	Reason string `json:"reason"`
}

func (f *repeatFlags) run(cmd *cobra.Command, s scenario.Scenario, options runner.Options, asJSON bool) error {
	if cmd.Flags().Changed("repeat") && f.count < 1 {
		return errors.New("--repeat must be at least 1")
	}
	all, parent := series{Format: 1, Violations: map[checker.PropertyName]int{}, Runs: []seriesRun{}}, options.Dir
	perform := runner.Run
	if !f.realTime && len(options.Spread) == 0 {
		perform, _ = virtual.Choose(cmd.Context(), s, options.DockerHost)
	}
	for n, failures := 1, 0; (f.count == 0 || n <= f.count) && failures < mostFailuresInARow; n++ {
		if parent != "" {
			options.Dir = filepath.Join(parent, strconv.Itoa(n))
		}
		options.Progress = newProgress(cmd.ErrOrStderr()).show
		o := summarized(cmd, perform(cmd.Context(), s, options))
		if o.ExitCode() == runner.ExitUsage {
			return o.Err
		}
		if !o.Violated() && (o.Interrupted || cmd.Context().Err() != nil && o.Err != nil) {
			break
		}
		run := all.add(o)
		fmt.Fprintf(cmd.ErrOrStderr(), "Run %d, exit %d: %s (%s)\n\n", n, run.Exit, printable(run.Reason), display.Text(run.Dir))
		failures++
		if o.Err == nil {
			failures = 0
		}
		if f.untilFailure && run.Exit != runner.ExitPass || cmd.Context().Err() != nil {
			break
		}
	}
	if asJSON {
		return cmp.Or(failure(json.NewEncoder(cmd.OutOrStdout()).Encode(all)), exit(all.exitCode(), nil))
	}
	total := len(all.Runs)
	fmt.Fprintf(cmd.OutOrStdout(), "%d of %d runs passed; %d violated, %d inconclusive, %d failures of the harness.\n",
		all.Passed, total, all.Violated, all.Inconclusive, all.Failed)
	plan, _ := runner.Prepare(s) // the runs have shown that it is valid
	for _, name := range checker.PropertyNames() {
		remark := ""
		if s.Finds != nil && slices.Contains(s.Finds.Violated, string(name)) {
			remark = " A run passes if it shows that."
		} else if !plan.Claim.Needs(name) {
			remark = " The claim allows that."
		}
		if n := all.Violations[name]; n > 0 {
			fmt.Fprintf(cmd.OutOrStdout(), "  %s was violated in %d of %d.%s\n", name.Title(), n, total, remark)
		}
	}
	if all.TooWide > 0 {
		fmt.Fprintf(cmd.OutOrStdout(), "  k was above its bound of %d in %d of %d.\n", plan.Claim.K, all.TooWide, total)
	}
	return exit(all.exitCode(), nil)
}

func (s *series) add(o runner.Outcome) seriesRun {
	run := seriesRun{Dir: o.Dir, Exit: o.ExitCode(), Reason: o.Reason()}
	switch run.Exit {
	case runner.ExitPass:
		s.Passed++
	case runner.ExitViolation:
		s.Violated++
	case runner.ExitInconclusive:
		s.Inconclusive++
	default:
		s.Failed++
	}
	if o.Verdict != nil {
		if o.Verdict.Claim != nil && o.TooWide(*o.Verdict.Claim) {
			s.TooWide++
		}
		for name, property := range o.Properties {
			if property.Status == checker.Violated {
				s.Violations[name]++
			}
		}
	}
	s.Runs = append(s.Runs, run)
	return run
}

// exitCode puts a violation first, since it is a proof whatever the other runs did.
func (s *series) exitCode() int {
	switch {
	case s.Violated > 0:
		return runner.ExitViolation
	case s.Failed > 0:
		return runner.ExitFailure
	case s.Inconclusive > 0 || s.Passed == 0:
		return runner.ExitInconclusive
	}
	return runner.ExitPass
}
