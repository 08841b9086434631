package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/scenario"
)

func init() { commands = append(commands, newVersionCommand) }

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version, and those of the file formats",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			fmt.Fprintf(cmd.OutOrStdout(), "btjepsen %s (%s %s/%s)\nformats: history %d, result %d, scenario %d\n",
				programs.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH, history.Format, checker.Format, scenario.Format)
		},
	}
}
