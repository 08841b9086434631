package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/nemesis"
)

func init() { commands = append(commands, newDoctorCommand) }

func newDoctorCommand() *cobra.Command {
	var host string
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check the engine, the kernel and Go, and say what to do about each lack",
		Long:  "Check the engine and Go, and try each fault that a kernel may lack. The exit code is 4 if no container can be run.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			d := doctor{cmd}
			d.report("Go builds geth, btcd and CometBFT", programs.HaveGo(), "")
			return d.examineEngine(cmd.Context(), host)
		},
	}
	cmd.Flags().StringVar(&host, "docker-host", "", "engine to check (default: as the docker command)")
	return cmd
}

type doctor struct{ cmd *cobra.Command }

// report says nothing of a lack after an interrupt, which may be its only cause.
func (d doctor) report(what string, lack error, remedy string) {
	out := d.cmd.OutOrStdout()
	switch {
	case lack == nil:
		fmt.Fprintln(out, "ok     ", printable(what))
	case d.cmd.Context().Err() == nil:
		text := strings.TrimSpace(printable(lack.Error()) + "\n" + remedy)
		fmt.Fprintf(out, "LACKS   %s\n        %s\n", what, strings.ReplaceAll(text, "\n", "\n        "))
	}
}

// require is report for what no run on containers can do without. It returns the command's end, or nil.
func (d doctor) require(what string, lack error, remedy string) error {
	switch d.report(what, lack, remedy); {
	case d.cmd.Context().Err() != nil:
		return exit(runner.ExitInconclusive, lack)
	case lack != nil:
		return exit(runner.ExitFailure, nil)
	}
	return nil
}

// examineEngine starts a real sidecar, since only that shows what the engine's kernel can do.
func (d doctor) examineEngine(ctx context.Context, host string) error {
	engine, err := docker.Connect(ctx, host)
	if err != nil {
		return d.require("A Docker engine", err, "Start Docker, join its group, or set DOCKER_HOST. The reference node runs without it.")
	}
	defer engine.Close()
	d.report(engine.String(), nil, "")
	const sidecar = "A sidecar with NET_ADMIN, and an internal network"
	testbed, err := engine.Runtime().Open(ctx, hosting.Request{
		Source: cluster.Source{Self: true}, Disks: true, Clocks: true, Progress: func(text string) { fmt.Fprintln(d.cmd.ErrOrStderr(), text) },
	})
	if err != nil {
		return d.require(sidecar, err, "") // the causes are many, and the error names the step
	}
	d.report(sidecar, nil, "")
	for _, kind := range nemesis.Kinds() {
		if kind.OnLinks() {
			d.report("The fault "+string(kind), testbed.Refuses(ctx, string(kind)), "If a module is missing, load it with modprobe on the engine's machine. Or leave the fault out.")
		} else if kind.OnHardware() {
			d.report("The fault "+string(kind), testbed.Refuses(ctx, string(kind)), "Use an engine on another machine, or leave the fault out.")
		}
	}
	_, err = testbed.CPUWait(ctx)
	d.report("The CPU pressure of the engine's machine", err,
		"Runs work, but no deadline allows for a busy machine, so a starved node may seem stuck. Keep the machine idle, or boot a kernel with CONFIG_PSI and psi=1.")
	for _, note := range testbed.Notes() {
		fmt.Fprintln(d.cmd.OutOrStdout(), "note   ", printable(note))
	}
	return d.require("Teardown", testbed.Close(ctx), "")
}
