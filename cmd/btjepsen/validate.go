package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/conformance"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
)

func init() { commands = append(commands, newValidateCommand) }

func newValidateCommand() *cobra.Command {
	var (
		described       scenarioFlags
		dockerHost, dir string
	)
	all := &cobra.Command{}
	described.add(all)
	cmd := &cobra.Command{
		Use:   "validate FILE.yaml | SYSTEM",
		Short: "Start a system without faults, and test its definition and client",
		Long: `Start the system without faults and run the adapter conformance test on it. The
first step that fails is named, and the command exits 4: a faulty definition or
client says nothing about the chain, but could make a run blame it.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := described.load(all, args[0])
			if err != nil {
				return err
			}
			// Only the nodes that the chain begins with are tried.
			lasts := slices.ContainsFunc(s.Steps, func(step nemesis.Step) bool { return step.Kind.Lasts() })
			if lasts || s.Nemesis != nil && slices.ContainsFunc(s.Nemesis.Faults, nemesis.Membership.Covers) {
				s.Steps, s.Nemesis = nil, nil
			}
			s.Joiners, s.UpgradeTo, s.Manual = 0, "", false
			plan, err := runner.Prepare(s)
			if err != nil {
				return err
			}
			warn(cmd, plan.Warnings...)
			runtime, err := runner.OpenRuntime(cmd.Context(), plan, dockerHost)
			if err != nil {
				return failure(err)
			}
			defer runtime.Close()
			out := cmd.OutOrStdout()
			logs := filepath.Join(cmp.Or(dir, runner.Stamped("", plan.System)+"-validate"), "logs")
			env := driver.Env{Runtime: runtime, Progress: newProgress(cmd.ErrOrStderr()).show, Log: runner.LogsIn(logs)}
			err = conformance.Run(cmd.Context(), plan, env, func(r conformance.Result) {
				status, text := "ok", r.Wants
				if r.Err != nil {
					status = "FAILED"
				} else if r.Skipped != "" {
					status, text = "skip", r.Skipped
				}
				fmt.Fprintf(out, "%-6s  %-11s  %s\n", status, r.Step, text)
			})
			if _, absent := os.Stat(logs); absent == nil {
				defer fmt.Fprintln(out, "Logs:", display.Text(logs))
			}
			switch {
			case usage.Is(err):
				return err
			case err != nil && cmd.Context().Err() != nil:
				return exit(runner.ExitInconclusive, err)
			case err == nil:
				fmt.Fprintln(out, "\nNo step failed.")
			}
			return failure(err)
		},
	}
	// Of a run's flags, only those that shape the cluster and its clients apply.
	for _, name := range []string{"nodes", "seed", "set", "workload", "runtime", "version", "bin-dir", "image"} {
		cmd.Flags().AddFlag(all.Flags().Lookup(name))
	}
	cmd.Flags().StringVar(&dockerHost, "docker-host", "", "engine to use (default: as the docker command)")
	cmd.Flags().StringVar(&dir, "out", "", "folder for the nodes' logs (default store/SYSTEM/TIME-validate)")
	return cmd
}
