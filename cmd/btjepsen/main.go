// Command btjepsen tests blockchains under faults, and places them in the
// hierarchy of the paper "Blockchain Abstract Data Type".
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

// commands holds a constructor for each command; its file adds it.
var commands []func() *cobra.Command

func main() {
	ctx := interruptible()
	// With this a closed pipe is an error of the write, and not the end of a run.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	os.Exit(execute(ctx, os.Args[1:], os.Stdin, output{os.Stdout}, output{os.Stderr}))
}

// output lets a command finish when its reader has left, as head does.
type output struct{ *os.File }

func (o output) Write(p []byte) (int, error) {
	n, err := o.File.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		return len(p), nil
	}
	return n, err
}

// WriteString hides the file's own.
func (o output) WriteString(s string) (int, error) { return o.Write([]byte(s)) }

// exitError ends a command with a code. Any other error is wrong usage.
type exitError struct {
	code  int
	cause error // nil if the command has said all there is to say
}

func (e *exitError) Error() string { return fmt.Sprintf("exit %d: %v", e.code, e.cause) }

// exit returns what a command returns to end with a code. The cause may be nil.
func exit(code int, cause error) error { return &exitError{code, cause} }

// failure ends a command because the harness or its environment failed, unless err is nil.
func failure(err error) error {
	if err == nil {
		return nil
	}
	return exit(runner.ExitFailure, err)
}

func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRoot()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	code := runner.ExitPass
	if coded, ok := errors.AsType[*exitError](err); ok {
		code, err = coded.code, coded.cause
	} else if err != nil {
		code = runner.ExitUsage
	}
	if _, usual := cmd.Annotations[endsOnInterrupt]; ctx.Err() != nil && !usual {
		code, err = interrupted(cmd, code, err)
	}
	if err != nil {
		fmt.Fprintln(stderr, "btjepsen:", printable(err.Error()))
	}
	return code
}

// printable keeps a text's lines, and disarms whatever else a terminal would act on.
func printable(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = display.Text(strings.ReplaceAll(line, "\t", "  "))
	}
	return strings.Join(lines, "\n")
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "btjepsen",
		Short: "Test a blockchain under faults, and classify its consistency",
		Long: `btjepsen starts a blockchain's nodes, appends and reads while it cuts, delays,
drops and kills, and classifies the history as strongly (SC) or eventually (EC)
consistent, with a frugal or prodigal token oracle.

Exit codes: 0 as expected, 1 violated, 2 wrong usage or unreadable input,
3 inconclusive, 4 the harness or its environment failed.`,
		SilenceErrors: true, SilenceUsage: true,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			var names []string
			for _, sub := range cmd.Commands() {
				names = append(names, sub.Name())
			}
			return suggest.Unknown("command", args[0], names, "clean")
		},
		PersistentPreRun: func(cmd *cobra.Command, _ []string) { warnOfEmptyFlags(cmd) },
		RunE:             func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\nThe flags of %s are:\n%s", err, cmd.CommandPath(), strings.TrimRight(cmd.Flags().FlagUsages(), "\n"))
	})
	for _, newCommand := range commands {
		root.AddCommand(plainNumbers(newCommand()))
	}
	return root
}
