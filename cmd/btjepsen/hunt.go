package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/campaign"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/hunt"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func init() { commands = append(commands, newHuntCommand) }

type huntFlags struct {
	hunt.Options
	described scenarioFlags
	baselines []string
}

func newHuntCommand() *cobra.Command {
	var f huntFlags
	cmd := &cobra.Command{
		Use:   "hunt SYSTEM | FILE.yaml",
		Short: "Search for failures with random faults, swarms and crash points",
		Long: `Run a system again and again: under random faults, under swarms that each draw
their own faults, load and settings, and with crashes at each call to its disk.
Group the runs that fail, shrink one of each group, and write a folder with a
draft bug report for it.

The same command resumes a hunt. The exit code is 1 if it has a finding that no
baseline has.`,
		Example: `  btjepsen hunt geth-clique --budget 1h
  btjepsen hunt mychain.yaml --budget 8h --nemesis all,hardware --baseline known.json`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	f.described.add(cmd)
	flags := cmd.Flags()
	flags.Lookup("nemesis").Usage = "faults to draw from, as for run (default all)"
	flags.Lookup("nodes").Usage = "number of nodes (default: the system's, and at times one more or fewer)"
	flags.Lookup("seed").Usage = "seed of the search (default: drawn)"
	flags.Lookup("profile").Hidden, flags.Lookup("no-probe").Hidden = true, true
	flags.DurationVar(&f.Budget, "budget", time.Hour, "time to spend at most; the same command goes on")
	flags.IntVar(&f.Runs, "runs", 0, "also stop after this many runs, apart from those that shrink")
	flags.DurationVar(&f.Shrink, "shrink", 0, "most time to shrink and repeat one finding; 0s for none (default: a quarter of the budget)")
	flags.BoolVar(&f.UntilFinding, "until-finding", false, "stop once a new finding has been shrunk")
	flags.BoolVar(&f.Blind, "blind", false, "make only the runs of random faults, to compare the search with")
	flags.StringArrayVar(&f.Seeds, "from", nil, "a scenario file whose steps are run first, and then varied; repeat it for more")
	flags.StringArrayVar(&f.baselines, "baseline", nil, "an earlier hunt.json, whose findings are known; repeat it for more")
	flags.StringVar(&f.Dir, "out", "", "folder of the hunt (default store/hunt/SYSTEM)")
	flags.StringArrayVar(&f.Hosts, "docker-host", nil, "engine to use, such as ssh://user@machine; repeat it to spread the runs")
	flags.IntVar(&f.Parallel, "parallel", 0, "runs at a time on each engine (default: as many as its CPU pressure allows)")
	flags.BoolVar(&f.RealTime, "real-time", false, realTimeHelp)
	return cmd
}

func (f *huntFlags) run(cmd *cobra.Command, arg string) error {
	s, err := f.described.load(cmd, arg)
	if err != nil {
		return err
	}
	if f.Dir == "" {
		f.Dir = runner.FolderOf(filepath.Join("store", "hunt"), s.System)
	}
	if err := f.check(cmd); err != nil {
		return err
	}
	warnOfScript(cmd, s)
	for i, baseline := range f.Baselines {
		if baseline.System != s.System {
			warn(cmd, fmt.Sprintf("the baseline %s is of %s, so it excuses no finding in %s", f.baselines[i], baseline.System, s.System))
		}
	}
	f.Progress, f.Summary = cmd.ErrOrStderr(), cmd.OutOrStdout()
	record, err := hunt.Run(cmd.Context(), s, f.Options)
	if record != nil {
		fmt.Fprintln(cmd.OutOrStdout(), "\nPage:", display.Text(filepath.Join(f.Dir, "index.html")))
	}
	return exit(hunt.ExitCode(record, err), err)
}

// check refuses bad flags, and completes the options.
func (f *huntFlags) check(cmd *cobra.Command) error {
	switch err := refuseZero(cmd, "budget", "runs", "parallel"); {
	case err != nil:
		return err
	case f.Budget < 0 || f.Runs < 0 || f.Shrink < 0 || f.Parallel < 0:
		return errors.New("--budget, --runs, --shrink and --parallel must not be negative")
	case f.Blind && len(f.Seeds) > 0:
		return errors.New("a blind hunt draws only random faults, so it takes no --from")
	case cmd.Flags().Changed("profile"):
		return errors.New("a hunt chooses its own faults, and has no profile")
	}
	if err := refuseRepeats(f.Hosts); err != nil {
		return err
	}
	if !cmd.Flags().Changed("shrink") {
		f.Shrink = f.Budget / 4
	}
	for _, file := range f.baselines {
		if campaign.SameFile(file, filepath.Join(f.Dir, findings.File)) {
			return fmt.Errorf("this hunt would overwrite its baseline %s: copy it elsewhere first", file)
		}
		baseline, err := findings.Load(file)
		if err != nil {
			return err
		}
		f.Baselines = append(f.Baselines, baseline)
	}
	return nil
}

func refuseRepeats(hosts []string) error {
	if len(slices.Compact(slices.Sorted(slices.Values(hosts)))) < len(hosts) {
		return errors.New("a --docker-host is given twice; --parallel puts more runs on each engine")
	}
	return nil
}
