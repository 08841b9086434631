package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/live"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func init() { commands = append(commands, newUpCommand, newCtlCommand) }

func newUpCommand() *cobra.Command {
	var (
		described        scenarioFlags
		options          runner.Options
		port             int
		hardware, manual bool
	)
	all := &cobra.Command{}
	described.add(all)
	cmd := &cobra.Command{
		Use:   "up SYSTEM | FILE.yaml",
		Short: "Keep a cluster running for your own tools, with faults on demand",
		Long: `Start a cluster, print each node's address on this machine's loopback, and take
commands from standard input or from "btjepsen ctl". On quit or Ctrl-C it heals,
waits for the recovery, judges what it recorded, and removes the cluster. The
faults of a scenario file are not applied. The commands:

` + live.Help,
		Example: "  btjepsen up geth-devnet --port 8545\n  btjepsen up btcd --manual",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := described.load(all, args[0])
			if err != nil {
				return err
			}
			s.Hardware, s.Manual = s.Hardware || hardware, s.Manual || manual
			if port < 0 || port > 65000 {
				return fmt.Errorf("--port %d: want 1 to 65000, or 0 for any", port)
			}
			warnOfScript(cmd, s)
			s.Steps, s.Finds, s.Nemesis = nil, nil, nil
			warnOf(cmd, s)
			id, commands, err := live.Listen()
			if err != nil {
				return failure(err)
			}
			defer commands.Close()
			progress := newProgress(cmd.ErrOrStderr())
			options.Progress = func(s driver.Status) {
				if s.Phase != driver.Operated { // the terminal is the user's then
					progress.show(s)
				}
			}
			session, outcome := live.Start(cmd.Context(), s, options, port)
			if session == nil {
				return conclude(cmd, outcome, false)
			}
			return operate(cmd, session, id, commands)
		},
	}
	for _, name := range []string{
		"nodes", "twins", "joiners", "upgrade-to", "seed", "set", "latency", "region", "runtime", "version", "bin-dir", "image",
		"workload", "rate", "concurrency", "recovery", "expect", "require", "allow", "confirmations", "raw-reads",
	} {
		cmd.Flags().AddFlag(all.Flags().Lookup(name))
	}
	cmd.Flags().BoolVar(&hardware, "hardware", false, "get the nodes ready for power cuts, and for disk and clock faults")
	cmd.Flags().BoolVar(&manual, "manual", false, "make blocks only on command, and append only with --rate; liveness is then not judged")
	cmd.Flags().IntVar(&port, "port", 0, "port of the first endpoint; the others follow it (default: any that are free)")
	cmd.Flags().StringVar(&options.Dir, "out", "", "folder for this run (default store/SYSTEM/TIME)")
	cmd.Flags().StringVar(&options.DockerHost, "docker-host", "", "engine to use (default: as the docker command)")
	return cmd
}

func operate(cmd *cobra.Command, session *live.Session, id string, commands net.Listener) error {
	cmd.Annotations = map[string]string{endsOnInterrupt: ""}
	out := cmd.OutOrStdout()
	stop := session.Serve(commands, func(command string, r live.Reply) {
		fmt.Fprintf(out, "ctl %s: %s\n", printable(command), printable(r.Text))
	})
	fmt.Fprintf(out, "%s\nThe cluster is up, with the id %s. Type help for the commands, or give them to \"btjepsen ctl\".\n", printable(session.Welcome()), id)
	go readCommands(cmd.Context(), session, inForeground(cmd.InOrStdin()), out)
	select {
	case <-session.Over():
	case <-cmd.Context().Done():
		fmt.Fprintln(cmd.ErrOrStderr(), "Healing and judging. Another interrupt ends it at once, without a verdict.")
	}
	outcome := session.Finish(context.WithoutCancel(cmd.Context()))
	defer stop(live.Ending(outcome.Reason(), outcome.ExitCode()))
	return conclude(cmd, outcome, false)
}

// readCommands leaves the cluster up at the end of the input, which in a script's background comes at once.
func readCommands(ctx context.Context, session *live.Session, in io.Reader, out io.Writer) {
	lines := bufio.NewScanner(in)
	for lines.Buffer(nil, math.MaxInt); lines.Scan(); {
		if words := strings.Fields(lines.Text()); len(words) > 0 {
			fmt.Fprintln(out, printable(live.ReplyTo(session.Execute(ctx, words)).Text))
		}
	}
}

func newCtlCommand() *cobra.Command {
	var (
		id     string
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:     "ctl COMMAND...",
		Short:   "Give a command to the cluster of a running \"btjepsen up\"",
		Long:    "Give a command to the cluster of a running \"btjepsen up\", and wait until it is carried out.\nAfter quit the exit code is that of the run. The commands:\n\n" + live.Help,
		Example: "  btjepsen ctl partition n1 n2,n3\n  btjepsen ctl wait forked\n  btjepsen ctl heal\n  btjepsen ctl --json reorg 6 drop=all",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, words []string) error {
			reply, err := live.Send(cmd.Context(), id, words)
			if errors.Is(err, context.Canceled) {
				return err
			} else if err != nil {
				reply = live.ReplyTo(live.Answer{}, err)
			}
			if asJSON {
				fmt.Fprintf(cmd.OutOrStdout(), "%s\n", reply.JSON)
			} else if reply.Code == runner.ExitPass {
				fmt.Fprintln(cmd.OutOrStdout(), printable(reply.Text))
			}
			if reply.Code == runner.ExitPass {
				return nil
			}
			return exit(reply.Code, errors.New(reply.Text))
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the answer as JSON")
	cmd.Flags().StringVar(&id, "id", "", "which cluster, if several are up")
	return cmd
}
