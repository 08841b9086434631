package main

import (
	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/selftest/theorems"
)

func init() { commands = append(commands, newTheoremsCommand) }

func newTheoremsCommand() *cobra.Command {
	var seed int64
	cmd := &cobra.Command{
		Use:   "theorems",
		Short: "Run the paper's results as experiments, each with its control",
		Long: `Run each result of the paper as an experiment with its control, and print the
claim, the set-up and the observation. These are demonstrations, not proofs.
It takes a few seconds and needs no Docker. Exits 1 if one does not come out.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			outcomes, err := theorems.Run(cmd.Context(), seed)
			if err != nil {
				return failure(err)
			}
			failed, err := theorems.Print(cmd.OutOrStdout(), outcomes)
			if err == nil && failed > 0 {
				return exit(runner.ExitViolation, nil)
			}
			return failure(err)
		},
	}
	cmd.Flags().Int64Var(&seed, "seed", 1, "seed of the tapes and the workload")
	return cmd
}
