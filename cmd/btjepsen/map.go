package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/campaign"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

func init() { commands = append(commands, newMapCommand) }

type mapFlags struct {
	spec            campaign.Spec
	options         campaign.Options
	firstSeed       int64
	prune           time.Duration
	shard, baseline string
	tolerance       string
	merge           bool
}

func newMapCommand() *cobra.Command {
	var f mapFlags
	cmd := &cobra.Command{
		Use:   "map [SYSTEM | FILE.yaml]...",
		Short: "Run systems × faults × seeds, and place each in the hierarchy",
		Long: `Run a campaign, and write index.html, map.json, junit.xml and summary.md. Each
system gets the weakest class of its runs. Without an argument it takes every
system that can run here, and lists the others with what they lack. A file is a
scenario or a campaign; flags override it.

The same command resumes a campaign that was interrupted.`,
		Example: `  btjepsen map
  btjepsen map geth-ethash cometbft --seeds 5 --nemesis partition --nemesis kill,pause
  btjepsen map nightly.yaml --shard 2/4 --budget 1h --out shard-2
  btjepsen map --merge shard-* --baseline known.json --out site`,
		RunE: func(cmd *cobra.Command, args []string) error {
			m, err := f.run(cmd, args)
			if usage.Is(err) {
				return err
			} else if err != nil {
				return failure(err)
			}
			fmt.Fprintln(cmd.OutOrStdout(), "Map:", display.Text(filepath.Join(f.options.Dir, "index.html")))
			return exit(m.ExitCode, nil)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.options.Dir, "out", filepath.Join("store", "map"), "folder of the campaign")
	flags.StringArrayVar((*[]string)(&f.spec.Nemesis), "nemesis", nil, "comma list of faults to mix in one run, or all; repeat it for more mixes (default "+campaign.DefaultFaults+")")
	flags.StringVar(&f.spec.Profile, "profile", "", profileHelp+"; by default under partitions alone and under all faults")
	flags.StringVar(&f.spec.UpgradeTo, "upgrade-to", "", upgradeHelp)
	addGuaranteeFlags(cmd, &f.spec.Require, &f.spec.Allow)
	flags.IntVar(&f.spec.Seeds, "seeds", 1, "runs of each system under each mix")
	flags.Int64Var(&f.firstSeed, "first-seed", 1, "seed to count from")
	flags.DurationVar(&f.spec.Time, "time", 0, "length of each run's phase with faults (default: the system's)")
	flags.StringVar(&f.spec.Runtime, "runtime", "", "docker or embedded (default: docker where an engine answers)")
	flags.IntVar(&f.spec.Tries, "tries", 1, "how often a scenario may look for its known failure")
	flags.StringArrayVar(&f.options.Hosts, "docker-host", nil, "engine to use, such as ssh://user@machine; repeat it to spread the runs")
	flags.IntVar(&f.options.Parallel, "parallel", 1, "runs at a time on each engine")
	flags.StringVar(&f.shard, "shard", "", "do only part i/n of the runs")
	flags.BoolVar(&f.merge, "merge", false, "run nothing: merge the shards whose folders, or a folder of them, are the arguments")
	flags.DurationVar(&f.options.Budget, "budget", 0, "stop after this long; the same command goes on")
	flags.StringVar(&f.baseline, "baseline", "", "an earlier map.json: fail only on what got worse")
	flags.StringVar(&f.tolerance, "tolerance", "", "with --baseline, also fail on a system that got slower or larger by more than this, such as 30%")
	flags.BoolVar(&f.options.Fresh, "fresh", false, "repeat the runs that are finished already")
	flags.DurationVar(&f.prune, "prune", 0, "at the end, remove the files of passing runs older than this, such as 168h or 0s")
	for _, name := range []string{"nemesis", "profile", "require", "allow", "seeds", "first-seed", "time", "runtime", "tries", "docker-host", "parallel", "shard", "budget", "fresh", "prune"} {
		cmd.MarkFlagsMutuallyExclusive("merge", name)
	}
	return cmd
}

func (f *mapFlags) run(cmd *cobra.Command, args []string) (*classmap.Map, error) {
	if err := f.check(cmd); err != nil {
		return nil, usage.Wrap(err)
	}
	if f.merge {
		return campaign.Merge(cmd.OutOrStdout(), f.options.Dir, args, f.options.Baseline)
	}
	plan, err := f.plan(cmd, args)
	if err != nil {
		return nil, usage.Wrap(err)
	}
	warn(cmd, plan.Warnings...)
	f.options.Progress, f.options.Table = cmd.ErrOrStderr(), cmd.OutOrStdout()
	return campaign.Run(cmd.Context(), plan, f.options)
}

// check refuses bad flags, and completes the options.
func (f *mapFlags) check(cmd *cobra.Command) (err error) {
	warnOfZero(cmd, "time", "budget")
	switch {
	case f.options.Dir == "":
		return errors.New("--out needs a folder")
	case f.spec.Seeds < 1 || f.spec.Tries < 1 || f.options.Parallel < 1:
		return errors.New("--seeds, --tries and --parallel must be at least 1")
	case f.options.Budget < 0 || f.prune < 0:
		return errors.New("--budget and --prune must not be negative")
	}
	if err := refuseRepeats(f.options.Hosts); err != nil {
		return err
	}
	if cmd.Flags().Changed("prune") {
		f.options.Prune = &f.prune
	}
	if cmd.Flags().Changed("shard") {
		if f.options.Shard, err = campaign.ParseShard(f.shard); err != nil {
			return err
		}
	}
	number, percent := strings.CutSuffix(f.tolerance, "%")
	tolerance, _ := strconv.ParseFloat(number, 64) // 0 if it is no number
	switch {
	case !cmd.Flags().Changed("tolerance"):
	case f.baseline == "":
		return errors.New("--tolerance needs a --baseline to compare with")
	case !percent || !(tolerance > 0 && tolerance < 100):
		return fmt.Errorf("--tolerance %q: write a share above 0%% and below 100%%, such as 30%%", f.tolerance)
	}
	if f.baseline == "" {
		return nil
	}
	if campaign.SameFile(f.baseline, f.options.Dir) || campaign.SameFile(f.baseline, filepath.Join(f.options.Dir, classmap.File)) {
		return fmt.Errorf("this campaign would overwrite its baseline %s: copy it elsewhere first", f.baseline)
	}
	if f.options.Baseline, err = classmap.Load(f.baseline); err == nil {
		f.options.Baseline.Tolerance = tolerance / 100
	}
	return err
}

func (f *mapFlags) plan(cmd *cobra.Command, args []string) (*campaign.Plan, error) {
	spec, err := campaign.FromArguments(args)
	if err != nil {
		return nil, err
	}
	for name, override := range map[string]func(){
		"nemesis":    func() { spec.Nemesis = f.spec.Nemesis },
		"profile":    func() { spec.Profile = f.spec.Profile },
		"require":    func() { spec.Require = f.spec.Require },
		"allow":      func() { spec.Allow = f.spec.Allow },
		"seeds":      func() { spec.Seeds = f.spec.Seeds },
		"first-seed": func() { spec.FirstSeed = &f.firstSeed },
		"time":       func() { spec.Time = f.spec.Time },
		"runtime":    func() { spec.Runtime = f.spec.Runtime },
		"tries":      func() { spec.Tries = f.spec.Tries },
	} {
		if cmd.Flags().Changed(name) {
			override()
		}
	}
	if cmd.Flags().Changed("upgrade-to") {
		if spec.UpgradeTo, err = upgradeTarget(f.spec.UpgradeTo); err != nil {
			return nil, err
		}
	}
	return campaign.NewPlan(spec)
}
