// Package campaign runs systems × faults × seeds without attendance, over
// several engines, and keeps the map of the results up to date in one folder.
package campaign

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/internal/base/strictyaml"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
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
	Systems []string `yaml:"systems" split:"," zero:"it is taken as left out, and without scenarios every system runs"`
	// Nemesis lists the mixes of faults, each a comma list.
	Nemesis Mixes `yaml:"nemesis" want:"some faults, or none" aka:"faults"`
	// Profile is quick, the default, or thorough. Without Nemesis a thorough
	// campaign has two mixes: partitions alone, and all faults.
	Profile string `yaml:"profile"`
	// UpgradeTo has every system upgraded in each of its runs.
	UpgradeTo string `yaml:"upgrade_to"`
	// Require and Allow amend the claim of every system. Scenarios keep their own.
	Require []string `yaml:"require" split:","`
	Allow   []string `yaml:"allow" split:","`
	// Seeds (default 1) are counted from FirstSeed (default 1).
	Seeds     int    `yaml:"seeds" zero:"there is one seed" aka:"runs,repeat"`
	FirstSeed *int64 `yaml:"first_seed"`
	// Time is the length of each run's phase with faults. Default: the system's.
	Time time.Duration `yaml:"time" zero:"each system's default is taken" aka:"duration"`
	// Runtime is docker or embedded.
	Runtime string `yaml:"runtime"`
	// Scenarios are files or globs. Each runs once, as it is written.
	Scenarios []string `yaml:"scenarios" zero:"no scenario runs"`
	// Tries (default 1) is how often a scenario may look for its known failure.
	Tries int `yaml:"tries" zero:"there is one try"`

	warnings []string
}

// Mixes are comma lists of faults.
type Mixes []string

// UnmarshalYAML takes one mix or a list of them. A mix is a comma list, a list, or
// a scenario's {faults: LIST}.
func (m *Mixes) UnmarshalYAML(node *yaml.Node) error {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = node.Content
	}
	for _, item := range items {
		if item.Kind == yaml.MappingNode && len(item.Content) == 2 && item.Content[0].Value == "faults" {
			item = item.Content[1]
		}
		faults := []string{""}
		if item.Decode(&faults[0]) != nil && item.Decode(&faults) != nil {
			return fmt.Errorf("line %d: nemesis must be a list of mixes, such as [partition, [kill, pause]]; shapes, targets and hold belong in a scenario", item.Line)
		}
		*m = append(*m, strings.Join(faults, ","))
	}
	return nil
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
		switch err := strictyaml.Peek(text, &head); {
		case err != nil:
			return Spec{}, fmt.Errorf("%s: %w", arg, err)
		case !head.System.IsZero():
			systems = append(systems, arg)
		case loaded != "":
			return Spec{}, fmt.Errorf("%s and %s are both campaign files: give one", loaded, arg)
		case head.Format > Format || head.Format < 0:
			return Spec{}, fmt.Errorf("%s: campaign format %d is unknown to this release, which reads up to %d", arg, head.Format, Format)
		default:
			warnings, err := strictyaml.Read(text, &spec)
			if err != nil {
				return Spec{}, fmt.Errorf("%s: %w%s", arg, err, scenarioHint(err))
			}
			for _, warning := range warnings {
				spec.warnings = append(spec.warnings, filepath.Base(arg)+": "+warning)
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

// scenarioHint points out a key that a scenario has, and a campaign has not.
func scenarioHint(err error) string {
	if unknown, ok := errors.AsType[*strictyaml.UnknownKeyError](err); ok && strictyaml.Knows[scenario.Scenario](unknown.Key) {
		return fmt.Sprintf("\n%s is a key of scenarios: put it in a file with `system:`, and list that file under systems", unknown.Key)
	}
	return ""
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
	if info, err := os.Stat(from(s.UpgradeTo)); s.UpgradeTo != "" && err == nil && info.IsDir() {
		s.UpgradeTo, err = filepath.Abs(from(s.UpgradeTo))
		return err
	}
	return nil
}
