// Package campaign runs systems × faults × seeds without attendance, over
// several engines, and keeps the map of the results up to date in one folder.
package campaign

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/internal/base/strictyaml"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

// Format is the version of the campaign file.
const Format = 1

// DefaultFaults is the one mix of a campaign that names none. As for a single
// run it has no crash, since the paper claims nothing of a process that crashed.
const DefaultFaults = "partition"

// Spec is a campaign file.
type Spec struct {
	Format int `yaml:"format"`
	// Systems are names, or scenario files that set a system up. Without Systems
	// and Scenarios, or with "all" among them, every registered system is taken.
	Systems []string `yaml:"systems"`
	// Nemesis lists the mixes of faults, each a comma list.
	Nemesis []string `yaml:"nemesis"`
	// Profile is quick, the default, or thorough. Without Nemesis a thorough
	// campaign has two mixes: partitions alone, and all faults.
	Profile string `yaml:"profile"`
	// Require and Allow amend the claim of every system. Scenarios keep their own.
	Require []string `yaml:"require"`
	Allow   []string `yaml:"allow"`
	// Seeds (default 1) are counted from FirstSeed (default 1).
	Seeds     int    `yaml:"seeds"`
	FirstSeed *int64 `yaml:"first_seed"`
	// Time is the length of each run's phase with faults. Default: the system's.
	Time time.Duration `yaml:"time"`
	// Runtime is docker or embedded.
	Runtime string `yaml:"runtime"`
	// Scenarios are files or globs. Each runs once, as it is written.
	Scenarios []string `yaml:"scenarios"`
	// Tries (default 1) is how often a scenario may look for its known failure.
	Tries int `yaml:"tries"`
}

// FromArguments makes a Spec of system names, scenario files and at most one
// campaign file, which is told by having no `system` key.
func FromArguments(args []string) (Spec, error) {
	var spec Spec
	var loaded string
	var systems []string
	for _, arg := range args {
		if !runner.IsFile(arg) {
			systems = append(systems, arg)
			continue
		}
		text, err := os.ReadFile(arg)
		if err != nil {
			return Spec{}, err
		}
		var head struct {
			Format int
			System yaml.Node
		}
		switch err := yaml.Unmarshal(text, &head); {
		case err != nil:
			return Spec{}, fmt.Errorf("%s: %w", arg, err)
		case !head.System.IsZero():
			systems = append(systems, arg)
		case loaded != "":
			return Spec{}, fmt.Errorf("%s and %s are both campaign files: give one", loaded, arg)
		case head.Format > Format || head.Format < 0:
			return Spec{}, fmt.Errorf("%s: campaign format %d is unknown to this release, which reads up to %d", arg, head.Format, Format)
		default:
			if err := strictyaml.Decode(text, &spec); err != nil {
				return Spec{}, fmt.Errorf("%s: %w", arg, err)
			}
			if err := spec.resolvePaths(filepath.Dir(arg)); err != nil {
				return Spec{}, fmt.Errorf("%s: %w", arg, err)
			}
			loaded = arg
		}
	}
	// Systems beside a campaign file take the place of all that it lists.
	if len(systems) > 0 {
		spec.Systems, spec.Scenarios = systems, nil
	}
	return spec, nil
}

// resolvePaths starts the file's paths from its folder, and expands its globs.
func (s *Spec) resolvePaths(dir string) error {
	from := func(path string) string {
		if filepath.IsAbs(path) {
			return path
		}
		return filepath.Join(dir, path)
	}
	for i, name := range s.Systems {
		if runner.IsFile(name) {
			s.Systems[i] = from(name)
		}
	}
	var files []string
	for _, pattern := range s.Scenarios {
		matches, err := filepath.Glob(from(pattern))
		if err == nil && len(matches) == 0 {
			err = errors.New("no file matches")
		}
		if err != nil {
			return fmt.Errorf("scenarios: %s: %w", pattern, err)
		}
		files = append(files, matches...)
	}
	s.Scenarios = files
	return nil
}
