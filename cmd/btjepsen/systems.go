package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

func init() { commands = append(commands, newSystemsCommand) }

func newSystemsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "systems [SYSTEM...]",
		Short: "List the systems, their claims and options, and whether they can run here",
		RunE: func(cmd *cobra.Command, names []string) error {
			systems := adapters.All()
			if len(names) > 0 {
				systems = nil
			}
			for _, name := range names {
				system, err := adapters.Lookup(name)
				if err != nil {
					return err
				}
				systems = append(systems, system)
			}
			for _, system := range systems {
				d := system.Describe()
				printSystem(cmd.OutOrStdout(), d, runner.Lacks(cmd.Context(), scenario.Scenario{System: d.Name}, ""))
			}
			return nil
		},
	}
}

func printSystem(w io.Writer, d cluster.Description, lack error) {
	fmt.Fprintf(w, "%s: %s\n", strings.TrimSpace(d.Name+" "+d.Source.Version), d.Summary)
	row := func(label, text string) { fmt.Fprintf(w, "  %-9s %s\n", label, text) }
	oracle := "prodigal"
	if d.Claim.K > 0 {
		oracle = fmt.Sprintf("frugal, k = %d", d.Claim.K)
	}
	row("claim", fmt.Sprintf("%s, %s", d.Claim.Criterion, oracle))
	if len(d.Guarantees) > 0 {
		row("promises", strings.Join(d.Guarantees, ", "))
	}
	if d.Source.Oldest != "" {
		row("versions", strings.Join(slices.Compact([]string{d.Source.Oldest, d.Source.Newest}), " to "))
	}
	row("nodes", fmt.Sprint(d.Nodes))
	if d.Model {
		row("model", "tolerates crashes only; no measurement of "+d.PaperRow)
	}
	if len(d.Roles) > 0 {
		row("roles", strings.Join(d.Roles, ", "))
	}
	for _, o := range d.Options {
		text := fmt.Sprintf("%s=%s  %s", o.Name, o.Default, o.Help)
		if len(o.Choices) > 0 {
			text += " (" + strings.Join(o.Choices, ", ") + ")"
		}
		if o.PerNode {
			text += "; nodes may differ in it"
		}
		row("--set", text)
	}
	if lack != nil {
		row("here", "cannot run: "+printable(lack.Error()))
	} else {
		row("here", "can run")
	}
	fmt.Fprintln(w)
}
