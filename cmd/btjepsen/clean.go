package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

func init() { commands = append(commands, newCleanCommand) }

func newCleanCommand() *cobra.Command {
	var host string
	var images bool
	cmd := &cobra.Command{
		Use:   "clean",
		Short: "Remove the containers, networks and volumes that dead runs left",
		Long:  "Remove what killed runs left on the engine. Live runs, and all that lacks btjepsen's label, are left alone.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			engine, err := docker.Connect(cmd.Context(), host)
			if err != nil {
				return failure(err)
			}
			defer engine.Close()
			swept, err := engine.Clean(cmd.Context())
			if err != nil {
				return failure(err)
			}
			out := cmd.OutOrStdout()
			fmt.Fprintf(out, "Removed %s, %s and %s.\n",
				display.Count(swept.Containers, "container"), display.Count(swept.Networks, "network"), display.Count(swept.Volumes, "volume"))
			if swept.LiveRuns > 0 {
				fmt.Fprintf(out, "Left alone: %s, and all images.\n", display.Count(swept.LiveRuns, "live run"))
			} else if images {
				removed, err := engine.CleanImages(cmd.Context())
				fmt.Fprintf(out, "Removed %s.\n", display.Count(removed, "image"))
				return failure(err)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&host, "docker-host", "", "engine to clean (default: as the docker command)")
	cmd.Flags().BoolVar(&images, "images", false, "also remove the images that btjepsen packed")
	return cmd
}
