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
		Long:  "Check the engine, the kernel and Go. The exit code is 4 if no container can be run.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			d := doctor{cmd}
			d.report("Go builds geth, btcd and CometBFT", programs.HaveGo(), "")
			if !d.examineEngine(cmd.Context(), host) {
				return exit(runner.ExitFailure, nil)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&host, "docker-host", "", "engine to check (default: as the docker command)")
	return cmd
}

type doctor struct{ cmd *cobra.Command }

func (d doctor) report(what string, lack error, remedy string) bool {
	out := d.cmd.OutOrStdout()
	if lack == nil {
		fmt.Fprintln(out, "ok     ", printable(what))
		return true
	}
	fmt.Fprintf(out, "LACKS   %s\n        %s\n", what, strings.ReplaceAll(printable(lack.Error()), "\n", "\n        "))
	if remedy != "" {
		fmt.Fprintln(out, "       ", remedy)
	}
	return false
}

// examineEngine starts a real sidecar, since only that shows what the engine's kernel can do.
func (d doctor) examineEngine(ctx context.Context, host string) bool {
	engine, err := docker.Connect(ctx, host)
	if err != nil {
		return d.report("A Docker engine", err, "Start Docker, join its group, or set DOCKER_HOST. The reference node runs without it.")
	}
	defer engine.Close()
	d.report(engine.String(), nil, "")
	site, err := engine.Runtime().Open(ctx, hosting.Request{
		Source: cluster.Source{Self: true}, Disks: true, Clocks: true, Progress: func(text string) { fmt.Fprintln(d.cmd.ErrOrStderr(), text) },
	})
	if !d.report("A sidecar with NET_ADMIN, DAC_OVERRIDE and SYS_PTRACE, and an internal network", err, "The engine must let you build images, add those capabilities and create networks.") {
		return false
	}
	for _, kind := range nemesis.Kinds() {
		if kind.OnLinks() {
			d.report("The fault "+string(kind), site.Refuses(ctx, string(kind)), "Load those modules with modprobe on the engine's machine, or leave the fault out.")
		} else if kind.OnHardware() {
			d.report("The fault "+string(kind), site.Refuses(ctx, string(kind)), "Use an engine on another machine, or leave the fault out.")
		}
	}
	for _, note := range site.Notes() {
		fmt.Fprintln(d.cmd.OutOrStdout(), "note   ", printable(note))
	}
	return d.report("Teardown", site.Close(ctx), "")
}
