package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/run/shrink"
	"github.com/btjepsen/btjepsen/scenario"
)

func init() { commands = append(commands, newShrinkCommand) }

type shrinkFlags struct {
	shrink.Options
	property, out, dockerHost string
}

func newShrinkCommand() *cobra.Command {
	var f shrinkFlags
	cmd := &cobra.Command{
		Use:   "shrink RUN",
		Short: "Reduce a failing run to a small scenario that still breaks the same property",
		Long: `Remove and shorten the faults of the run in the folder RUN, drop its workloads and
lower its load, while the same property still breaks. The exit code is 0 if the
scenario that is written reproduced, and 3 if it did not.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.DurationVar(&f.Budget, "budget", 30*time.Minute, "time to spend at most")
	flags.IntVar(&f.Tries, "tries", 2, "runs before a candidate counts as harmless")
	flags.IntVar(&f.Confirm, "confirm", 5, "runs that measure the result's rate")
	flags.StringVar(&f.property, "property", "", "property to keep broken (default: the one that failed the run)")
	flags.StringVar(&f.out, "out", "", "file to write, which must not exist (default RUN/shrunk.yaml)")
	flags.StringVar(&f.dockerHost, "docker-host", "", "engine to use (default: as the docker command)")
	return cmd
}

func (f *shrinkFlags) run(cmd *cobra.Command, dir string) error {
	if f.Budget <= 0 || f.Tries < 1 || f.Confirm < 1 {
		return errors.New("--budget, --tries and --confirm must be above zero")
	}
	stored, err := runner.Load(dir)
	if err != nil {
		return fmt.Errorf("%s is not the folder of a run: %w", dir, err)
	}
	if stored.Result == nil {
		return fmt.Errorf("%s holds no result: %s", filepath.Join(dir, runner.ResultFile), cmp.Or(stored.Failure, "it is damaged"))
	}
	s, err := scenario.Load(filepath.Join(dir, runner.ScenarioFile))
	if err != nil {
		return err
	}
	property, err := brokenProperty(stored, s, checker.PropertyName(f.property))
	if err != nil {
		return err
	}
	out := cmp.Or(f.out, filepath.Join(dir, "shrunk.yaml"))
	if _, err := os.Stat(out); err == nil {
		return fmt.Errorf("%s exists: choose another file with --out", out)
	}
	// Written first, to learn now and not after the budget that it cannot be.
	s.Name, s.Finds = "", &scenario.Finds{Violated: []string{string(property)}}
	if err := atomicfile.Write(out, s.Write); err != nil {
		return err
	}
	f.Progress = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), display.Text(text)) }
	// A wipe alone makes a correct node forget, so such a violation is not the one that the run had.
	f.Breaks = f.breaks(property, !stored.Properties[property].OnlyAfterWipe)
	result, err := shrink.Shrink(cmd.Context(), s, f.Options)

	result.Scenario.Description = fmt.Sprintf("Shrunk from %s to %d. %s broke in %d of %s.",
		display.Count(shrink.Faults(s), "fault"), shrink.Faults(result.Scenario), property.Title(), result.Reproduced, display.Count(result.Runs, "run"))
	if !result.Complete {
		result.Scenario.Description += " The search ended early, so a smaller scenario may exist."
	}
	if err := atomicfile.Write(out, result.Scenario.Write); err != nil {
		return failure(err)
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s\nRun it: btjepsen run %s --repeat 5\nA run of it passes if the failure shows, since the file states what it finds.\n", result.Scenario.Description, display.Text(runner.Quote(out)))
	if err == nil && result.Reproduced == 0 {
		return exit(runner.ExitInconclusive, nil)
	}
	return failure(err)
}

// breaks takes a lone failure of the harness for a candidate that did not break.
func (f *shrinkFlags) breaks(property checker.PropertyName, allowWipes bool) func(context.Context, scenario.Scenario) (bool, error) {
	failures, claim := 0, checker.Claim{Require: []checker.PropertyName{property}, AllowWipes: allowWipes}
	return func(ctx context.Context, s scenario.Scenario) (bool, error) {
		o := runner.Scratch(ctx, s, runner.Options{DockerHost: f.dockerHost})
		// A candidate is refused if, for one, it has lost the heal between two faults that conflict.
		if broke := o.Result != nil && len(o.Broken(claim)) > 0; broke || o.Err == nil || usage.Is(o.Err) {
			failures = 0
			return broke, nil
		}
		if failures++; failures >= mostFailuresInARow {
			return false, o.Err
		}
		f.Progress("a run failed, and counts as not breaking: " + o.Err.Error())
		return false, nil
	}
}

// brokenProperty returns the property asked for, or else the first that the run was about.
func brokenProperty(stored runner.Stored, s scenario.Scenario, asked checker.PropertyName) (checker.PropertyName, error) {
	violated := slices.DeleteFunc(checker.PropertyNames(), func(name checker.PropertyName) bool {
		return stored.Properties[name].Status != checker.Violated
	})
	if len(violated) == 0 {
		return "", errors.New("the run violates no property, so there is nothing to shrink")
	}
	if asked != "" {
		return asked, suggest.OneOf("violated property", asked, violated)
	}
	claim, _ := checker.ClaimOf(stored.Run) // without one, nothing is needed
	for _, name := range violated {
		if s.Finds == nil && slices.Contains(stored.Broken(claim), name) || s.Finds != nil && slices.Contains(s.Finds.Violated, string(name)) {
			return name, nil
		}
	}
	return "", fmt.Errorf("the run violates no property that its claim needs; choose one of %v with --property", violated)
}
