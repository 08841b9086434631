package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func init() { commands = append(commands, newCheckCommand) }

func newCheckCommand() *cobra.Command {
	var (
		expect         string
		require, allow []string
		asJSON         bool
		confirmations  int
		options        checker.Options
	)
	cmd := &cobra.Command{
		Use:   "check FILE|DIR|-",
		Short: "Judge a recorded history",
		Long: `Judge a history: a file, the folder of a run, or - for standard input.
It may be JSON Lines or one JSON array, plain or compressed with gzip or zstd.`,
		Example: `  btjepsen check store/latest
  btjepsen check history.jsonl.gz --expect sc --confirmations 6`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("check takes one history: a file, the folder of a run, or - for standard input")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := checker.ParseExpect(expect); err != nil {
				return fmt.Errorf("--expect: %w", err)
			}
			claim, err := checker.ParseClaim(expect, require, allow)
			if err != nil {
				return fmt.Errorf("--%w", err)
			}
			if confirmations < 0 {
				return errors.New("--confirmations cannot be negative")
			}
			if cmd.Flags().Changed("confirmations") {
				options.Confirmations = &confirmations
			}
			result, err := untilInterrupted(cmd.Context(), func() (*checker.Result, error) { return checkArgument(args[0], cmd.InOrStdin(), options) })
			if err != nil {
				return err
			}
			return printCheck(cmd, result, claim, asJSON)
		},
	}
	cmd.Flags().StringVar(&expect, "expect", "ec", "the criterion to reach: sc or ec")
	addGuaranteeFlags(cmd, &require, &allow)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	cmd.Flags().IntVar(&confirmations, "confirmations", 0, "judge each read without its last `N` blocks (default: as the run did)")
	cmd.Flags().BoolVar(&options.Porcupine, "porcupine", false, "ask Porcupine for a second opinion on linearizability, within 30s and 1 GiB")
	return cmd
}

func checkArgument(arg string, stdin io.Reader, options checker.Options) (*checker.Result, error) {
	if arg == "-" {
		result, err := checker.Check(stdin, options)
		if err != nil {
			return nil, fmt.Errorf("standard input: %w", err)
		}
		return result, nil
	}
	file := arg
	if info, err := os.Stat(arg); err == nil && info.IsDir() {
		if file = runner.HistoryIn(arg); file == "" {
			return nil, fmt.Errorf("%s has no %s: name the folder of one run, such as store/latest", arg, runner.HistoryFile)
		}
	}
	return runner.CheckFile(file, options)
}

func printCheck(cmd *cobra.Command, result *checker.Result, claim checker.Claim, asJSON bool) error {
	outcome := runner.Outcome{Stored: runner.Stored{Result: result}}
	outcome.Verdict = new(result.Meets(claim))
	if own, err := checker.ClaimOf(result.Run); err == nil && !outcome.Violated() {
		if v := result.Meets(own); v.Outcome == checker.Violation {
			result.Warnings = append(result.Warnings, "The run itself failed, on a claim that this check did not ask for: "+v.Reason+".")
		}
	}
	if p := result.Porcupine; p != nil && p.Disagrees {
		outcome.Failure, outcome.Err = p.Reason, errors.New(p.Reason)
		// Only Linearizable is in doubt.
		if !slices.ContainsFunc(result.Broken(claim), func(name checker.PropertyName) bool { return name != checker.Linearizable }) {
			outcome.Verdict = nil
		}
	}
	if asJSON {
		warn(cmd, result.Warnings...)
		if err := outcome.Write(cmd.OutOrStdout()); err != nil {
			return failure(err)
		}
		return exit(outcome.ExitCode(), outcome.Err)
	}
	return conclude(cmd, outcome, false)
}
