package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "btjepsen: warning:", display.Text(warning))
	}
}

// warnOf says where a scenario will not be taken to the letter. Its errors are left to the run.
func warnOf(cmd *cobra.Command, s scenario.Scenario) {
	if plan, err := runner.Prepare(s); err == nil {
		warn(cmd, plan.Warnings...)
	}
	if s.Runtime == "embedded" && cmd.Flags().Changed("docker-host") {
		warn(cmd, "the embedded runtime needs no engine, so --docker-host has no effect")
	}
}

// warnOfScript is for the commands that choose their own faults.
func warnOfScript(cmd *cobra.Command, s scenario.Scenario) {
	if len(s.Steps) > 0 || s.Finds != nil {
		warn(cmd, cmd.Name()+" leaves out the file's steps and what it finds: run obeys those")
	}
}

// warnOfEmptyFlags catches a shell's variable that was not set.
func warnOfEmptyFlags(cmd *cobra.Command) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if slices.Contains([]string{"", "[]"}, flag.Value.String()) && flag.Name != "nemesis" {
			warn(cmd, "--"+flag.Name+" is empty, which stands for the default")
		}
	})
}

// warnOfZero is for flags whose zero plainly means the default.
func warnOfZero(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		if refuseZero(cmd, name) != nil {
			warn(cmd, "--"+name+" is zero, which stands for the default")
		}
	}
}
