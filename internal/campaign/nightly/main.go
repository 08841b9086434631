// Command nightly does the steps of .github/workflows/nightly.yml that btjepsen has no command for.
//
//	nightly images CAMPAIGN.yaml   prints the images to pull, one a line
//	nightly complete MAP           fails if a scenario was not run
//
// A system that was not run fails the map itself, since the campaign names it.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/btjepsen/btjepsen/internal/campaign"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

func main() {
	if err := execute(os.Stdout, os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func execute(w io.Writer, args []string) error {
	switch {
	case len(args) == 2 && args[0] == "images":
		return printImages(w, args[1])
	case len(args) == 2 && args[0] == "complete":
		return checkComplete(args[1])
	}
	return errors.New("usage: nightly images CAMPAIGN.yaml | nightly complete MAP")
}

func planOf(file string) (*campaign.Plan, error) {
	spec, err := campaign.FromArguments([]string{file})
	if err != nil {
		return nil, err
	}
	return campaign.NewPlan(spec)
}

func printImages(w io.Writer, file string) error {
	plan, err := planOf(file)
	if err != nil {
		return err
	}
	images, err := plan.Images()
	for _, image := range images {
		fmt.Fprintln(w, image)
	}
	return err
}

// checkComplete names each scenario that a map lets pass without a run.
func checkComplete(path string) error {
	m, err := classmap.Load(path)
	if err != nil {
		return err
	}
	for _, run := range m.Runs {
		switch {
		case run.Scenario == "":
		case run.Outcome == classmap.Skipped:
			err = errors.Join(err, fmt.Errorf("the scenario %s was skipped: %s", run.Scenario, run.Reason))
		case run.Outcome == classmap.Pending:
			err = errors.Join(err, fmt.Errorf("the scenario %s was not run: its shard ended first", run.Scenario))
		}
	}
	return err
}
