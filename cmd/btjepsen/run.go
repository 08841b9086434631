package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/reports"
)

func init() { commands = append(commands, newRunCommand) }

const defaultSystem = "ref-prodigal"

func newRunCommand() *cobra.Command {
	var (
		described      scenarioFlags
		repeats        repeatFlags
		options        runner.Options
		hosts          []string
		asJSON, spread bool
	)
	cmd := &cobra.Command{
		Use:   "run [SYSTEM | FILE.yaml]",
		Short: "Run a system under faults, and classify it",
		Long: `Start a cluster, append and read under faults, check the history, write a report,
and remove everything that was started. Flags override a scenario file. Without
an argument the system is ` + defaultSystem + `; "btjepsen systems" lists the others.`,
		Example: `  btjepsen run geth-ethash
  btjepsen run cometbft --nemesis partition,kill --seed 7
  btjepsen run scenarios/clique-deadlock.yaml --repeat 5`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := described.load(cmd, append(args, defaultSystem)[0])
			if err != nil {
				return err
			}
			switch {
			case spread && len(hosts) < 2:
				return errors.New("--spread needs a --docker-host for each engine of the swarm, and two at least")
			case spread:
				options.Spread = hosts
			case len(hosts) > 0:
				options.DockerHost = hosts[len(hosts)-1]
			}
			if len(hosts) > 1 && !spread {
				warn(cmd, "without --spread only the last --docker-host is used")
			}
			warnOf(cmd, s)
			if repeats.wanted(cmd) {
				return repeats.run(cmd, s, options, asJSON)
			}
			options.Progress = newProgress(cmd.ErrOrStderr()).show
			return conclude(cmd, summarized(cmd, runner.Run(cmd.Context(), s, options)), asJSON)
		},
	}
	described.add(cmd)
	repeats.add(cmd)
	cmd.Flags().StringVar(&options.Dir, "out", "", "folder for this run (default store/SYSTEM/TIME)")
	cmd.Flags().StringArrayVar(&hosts, "docker-host", nil, "engine to use (default: as the docker command); repeat it for --spread")
	cmd.Flags().BoolVar(&spread, "spread", false, "deal the nodes to all the engines given, which must form a swarm")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	return cmd
}

// summarized adds the files for CI to a run's folder. The runs of a campaign or a hunt get none, lest CI count them twice.
func summarized(cmd *cobra.Command, o runner.Outcome) runner.Outcome {
	if o.Dir == "" {
		return o
	}
	if err := reports.ForCI(o.Result, reports.Options{Verdict: o.Verdict, Failure: o.Failure, Dir: o.Dir}); err != nil && o.Err == nil {
		warn(cmd, "the summary for CI could not be written: "+err.Error())
	}
	return o
}

// conclude prints a run's outcome, and returns the error that ends the command with its code.
func conclude(cmd *cobra.Command, o runner.Outcome, asJSON bool) error {
	out := cmd.OutOrStdout()
	var err error
	switch {
	case asJSON && o.Dir != "":
		err, out = o.Write(out), cmd.ErrOrStderr()
	case o.Verdict != nil:
		err = reports.Summary(out, o.Result, o.Verdict)
	}
	if err != nil {
		return failure(err)
	}
	if o.Interrupted {
		fmt.Fprintln(out, "\nThe run was interrupted.")
	}
	if o.Verdict != nil {
		fmt.Fprintf(out, "\n%s: %s\n", strings.ToUpper(string(o.Verdict.Outcome)), display.Text(o.Verdict.Reason))
	}
	if o.Violated() && o.Err != nil {
		fmt.Fprintln(out, "The harness failed as well, which does not undo that violation.")
	}
	if o.Reported {
		fmt.Fprintln(out, "Report:", display.Text(filepath.Join(o.Dir, runner.ReportFile)))
	}
	return exit(o.ExitCode(), o.Err)
}
