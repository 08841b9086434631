// Package scenario describes one run in full, and reads and writes that
// description as YAML.
package scenario

import (
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/workload"
)

// Format is the version of the scenario format that this release writes.
const Format = 1

// The profiles.
const (
	Quick    = "quick"
	Thorough = "thorough"
	Soak     = "soak"
)

// Scenario is one run. A zero field takes the system's default.
type Scenario struct {
	Format int `yaml:"format,omitempty"`
	// Name and Description are for people. Name defaults to the file's.
	Name        string `yaml:"name,omitempty"`
	Description string `yaml:"description,omitempty"`

	// System is a registered system, or the name given to the one in Define.
	System string      `yaml:"system" aka:"chain"`
	Define *Definition `yaml:"define,omitempty"`
	// Version, BinDir and Image choose the system's programs.
	Version string `yaml:"version,omitempty"`
	BinDir  string `yaml:"bin_dir,omitempty"`
	Image   string `yaml:"image,omitempty"`
	// Race builds a system that comes from a Go package with the race detector.
	Race bool `yaml:"race_detector,omitempty"`
	// UpgradeTo is what the nodes are upgraded to, one at a time: a name under Versions, a release, a folder or an image.
	UpgradeTo string `yaml:"upgrade_to,omitempty" aka:"upgrade"`
	// Versions names other programs, each with what it needs to run.
	Versions map[string]Settings `yaml:"versions,omitempty"`
	// PerNode says how a node, or all nodes of a role, depart from the rest at the start.
	PerNode map[string]Settings `yaml:"per_node,omitempty" aka:"overrides"`
	// Runtime is docker or embedded. Default: docker where an engine answers.
	Runtime string `yaml:"runtime,omitempty"`
	Nodes   int    `yaml:"nodes,omitempty" zero:"the system's default is taken"`
	// Twins is the number of validators whose key runs on two nodes.
	Twins int `yaml:"twins,omitempty"`
	// Joiners is the number of further nodes that wait for a step to join them. Default: as many as the faults need.
	Joiners int               `yaml:"joiners,omitempty" aka:"spares"`
	Options map[string]string `yaml:"options,omitempty" aka:"set,settings"`
	// Latency is the standing delay, each way, between two regions, by keys such as eu/us.
	Latency map[string]time.Duration `yaml:"latency,omitempty"`
	// Regions lists the nodes of each region. The nodes that it leaves out are dealt to the regions in turn.
	Regions map[string][]string `yaml:"regions,omitempty,flow"`
	// Seed decides the workload and the faults. Nil draws one.
	Seed *int64 `yaml:"seed,omitempty"`

	Workload workload.Mix `yaml:"workload,omitempty" short:"kind"`
	// Nemesis draws faults for Time. Steps script them instead.
	Nemesis *nemesis.Random `yaml:"nemesis,omitempty" short:"faults"`
	Steps   []nemesis.Step  `yaml:"steps,omitempty" zero:"random faults are drawn; for a run without faults write nemesis: none" aka:"schedule,script"`
	Time    time.Duration   `yaml:"time,omitempty" zero:"the default is taken" aka:"duration,length,time_limit"`
	// Profile is quick, the default, or thorough: each fault of "all" that the system
	// takes unless Nemesis names some, for twice the time, and then a partition
	// that lasts until the nodes have dropped their connections. Or it is soak: faults that
	// restart no node, with a calm after each, while resources and pace are judged. It is not for Steps.
	Profile string `yaml:"profile,omitempty"`
	// Hardware gets the nodes ready for faults of their power, disks and clocks that
	// are given later, by hand. A run that plans such faults needs no such word.
	Hardware bool `yaml:"hardware,omitempty"`
	// Manual makes blocks only on command, and appends only if Workload is given. Liveness is then not judged.
	Manual bool `yaml:"manual,omitempty"`
	// NoProbe leaves out the fork probe.
	NoProbe bool `yaml:"no_probe,omitempty"`
	// Recovery is the time allowed to converge after the last heal.
	Recovery time.Duration `yaml:"recovery,omitempty" zero:"the system's default is taken"`

	// RawReads records a dip of the head instead of asking again.
	RawReads bool `yaml:"raw_reads,omitempty"`
	// Confirmations judges each read without its last blocks.
	Confirmations int `yaml:"confirmations,omitempty"`
	// Expect is sc or ec. It replaces the claimed criterion, and the bound on k with it.
	Expect string `yaml:"expect,omitempty"`
	// Require adds properties to those that must hold, and Allow excuses any.
	Require []string `yaml:"require,omitempty,flow" split:","`
	Allow   []string `yaml:"allow,omitempty,flow" split:","`
	// FailOnLog holds regular expressions for lines that no correct node may log. IgnoreLog excuses lines.
	FailOnLog []string `yaml:"fail_on_log,omitempty"`
	IgnoreLog []string `yaml:"ignore_log,omitempty"`
	// Limits are the most that a node may use.
	Limits Limits `yaml:"limits,omitempty,flow"`
	// Finds replaces Expect, Require and Allow for a scenario that reproduces a known failure, or
	// is the control of one.
	Finds *Finds `yaml:"finds,omitempty"`

	// From replaces the file's folder as the one that relative paths start from. If it
	// does not exist, as on another machine, they start from the working directory.
	From string `yaml:"from,omitempty"`
	// Dir is the folder that relative paths start from. Load sets it.
	Dir string `yaml:"-"`
	// Warnings say where the file was not taken to the letter. A run repeats them in its notes.
	Warnings []string `yaml:"-"`
}

// Settings choose a node's programs, and are laid over its options, command, environment and files.
type Settings struct {
	// Version is a release. Under PerNode it may be all that UpgradeTo may.
	Version string            `yaml:"version,omitempty"`
	BinDir  string            `yaml:"bin_dir,omitempty"`
	Image   string            `yaml:"image,omitempty"`
	Options map[string]string `yaml:"options,omitempty,flow" aka:"set,settings"`
	Process `yaml:",inline"`
}

// SettingsOf returns those that a step gives.
func SettingsOf(f nemesis.Fault) Settings {
	return Settings{Version: f.Version, Options: f.Options, Process: Process{Command: f.Command, Env: f.Env, Files: f.Files}}
}

// Finds states what a run must show to pass.
type Finds struct {
	// Violated and Holds list properties that must have that status.
	Violated []string `yaml:"violated,omitempty,flow" split:","`
	Holds    []string `yaml:"holds,omitempty,flow" split:","`
	// Witness is a regular expression that the text of some witness of a violated property must match.
	Witness string `yaml:"witness,omitempty"`
	// MinFinalityDepth and MaxFinalityDepth bound that measure; zero means no bound.
	MinFinalityDepth int `yaml:"min_finality_depth,omitempty"`
	MaxFinalityDepth int `yaml:"max_finality_depth,omitempty" zero:"there is no bound; for no fork at all, list strong_prefix under holds"`
}

// Amend adds to Require and Allow. What is required now is no longer allowed, and the reverse.
func (s *Scenario) Amend(require, allow []string) {
	without := func(names, dropped []string) []string {
		return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(dropped, name) })
	}
	s.Require, s.Allow = slices.Concat(without(s.Require, allow), require), slices.Concat(without(s.Allow, require), allow)
}
