package campaign

import (
	"slices"

	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
)

// Images lists the images that the plan's systems name for their programs, since no run pulls
// one. A run that brings its own programs or images adds none.
func (p *Plan) Images() ([]string, error) {
	var images []string
	for _, j := range p.jobs {
		if j.Outcome == classmap.Skipped || j.scenario.BinDir+j.scenario.Image != "" {
			continue
		}
		run, err := runner.Prepare(j.scenario)
		if err != nil {
			return nil, err
		}
		for _, image := range run.About.Source.Images {
			images = appendNew(images, programs.Tagged(image, run.About.Source.Version))
		}
	}
	slices.Sort(images)
	return images, nil
}
