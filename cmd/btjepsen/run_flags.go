package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// scenarioFlags are the flags that describe a run, or override its file.
type scenarioFlags struct {
	scenario.Scenario
	seed                       int64
	faults, targets, processes []string
	torn, folders, restart     bool
	settings, latency, regions []string
	limits                     []string
}

func (f *scenarioFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.IntVar(&f.Nodes, "nodes", 0, "number of nodes (default: the system's)")
	flags.IntVar(&f.Twins, "twins", 0, "run this many validators' keys on two nodes each")
	flags.IntVar(&f.Joiners, "joiners", 0, "further nodes that start only when they are told to join (default: as many as the faults need)")
	flags.StringSliceVar(&f.faults, "nemesis", nil, "faults to mix: none, all, hardware, membership, or some of "+strings.Trim(fmt.Sprint(nemesis.Kinds()), "[]")+" (default partition; all if thorough)")
	flags.StringVar(&f.Profile, "profile", "", profileHelp)
	flags.StringSliceVar(&f.targets, "target", nil, "whom faults hit: one, minority, majority, all, leader, or a role (default: any)")
	flags.StringSliceVar(&f.processes, "process", nil, "processes that kill, stop and pause hit, such as geth (default: the whole node)")
	flags.DurationVar(&f.Time, "time", 0, "length of the phase with faults (default: the system's)")
	flags.DurationVar(&f.Recovery, "recovery", 0, "time allowed to converge after the last heal (default: the system's)")
	flags.StringVar(&f.Workload.Kind, "workload", "", "what to add to plain appends: any of bank, contract and double-spend, or all (default: none, and all in a thorough run or a soak)")
	flags.BoolVar(&f.torn, "torn", false, "let each power cut keep a random part of what was not synced")
	flags.BoolVar(&f.folders, "unsynced-folders", false, "let each power cut also undo the creations, renames and removals whose folder was not synced")
	flags.BoolVar(&f.restart, "restart", false, "after disk-full, disk-error and the limits, restart the nodes that had a call fail and did not exit")
	flags.Float64Var(&f.Workload.Rate, "rate", 0, "operations a second over all nodes (default: the system's)")
	flags.IntVar(&f.Workload.Concurrency, "concurrency", 0, "readers, and appenders, on each node (default: the system's)")
	flags.Int64Var(&f.seed, "seed", 0, "seed of the workload and the faults (default: drawn)")
	flags.StringArrayVar(&f.settings, "set", nil, "set an option of the system, as key=value")
	flags.StringSliceVar(&f.latency, "latency", nil, "standing delays between regions, each way, such as eu/us=40ms,eu/asia=110ms,us/asia=75ms")
	flags.StringArrayVar(&f.regions, "region", nil, "put nodes in a region, as eu=n1,n2 (default: they are dealt out in turn)")
	flags.StringVar(&f.Expect, "expect", "", "criterion to pass: sc or ec; it replaces the claimed one and its bound on k")
	addGuaranteeFlags(cmd, &f.Require, &f.Allow)
	flags.StringArrayVar(&f.FailOnLog, "fail-on-log", nil, "regular expression for lines that no correct node may log; repeat it for more")
	flags.StringArrayVar(&f.IgnoreLog, "ignore-log", nil, "regular expression for lines that do not fail the run; repeat it for more")
	flags.StringSliceVar(&f.limits, "limit", nil, "the most that a node may use, such as memory=500MB,files=1000,threads=100,disk=2GB,cpu=0.5")
	flags.IntVar(&f.Confirmations, "confirmations", 0, "judge each read without its last N blocks")
	flags.BoolVar(&f.RawReads, "raw-reads", false, "record a dip of the head during a reorganisation instead of asking again")
	flags.BoolVar(&f.NoProbe, "no-probe", false, "leave out the fork probe")
	flags.StringVar(&f.Runtime, "runtime", "", "docker or embedded (default: docker where an engine answers)")
	flags.StringVar(&f.Version, "version", "", "version of the system to build")
	flags.BoolVar(&f.Race, "race-detector", false, "build it with Go's race detector, whose reports violate clean_logs")
	flags.StringVar(&f.BinDir, "bin-dir", "", "folder that holds the system's programs")
	flags.StringVar(&f.Image, "image", "", "local image that holds them, or program=image pairs joined by commas")
	flags.StringVar(&f.UpgradeTo, "upgrade-to", "", upgradeHelp)
}

const upgradeHelp = "version, folder or image to upgrade the nodes to, one at a time, under the load and the faults"

// upgradeTarget makes a folder absolute, since a scenario's paths start from its file.
func upgradeTarget(version string) (string, error) {
	if version == "" { // a gate whose variable was not set must not pass
		return "", errors.New("--upgrade-to is empty: name a version, a folder or an image")
	}
	if info, err := os.Stat(version); err == nil && info.IsDir() || strings.HasPrefix(version, ".") {
		return filepath.Abs(version)
	}
	return version, nil
}

const profileHelp = "quick (the default); thorough: the faults of the group all, for twice the time, and a partition that outlasts the nodes' connections; " +
	"or soak: faults and calms in turn, to show leaks and slowdowns"

func addGuaranteeFlags(cmd *cobra.Command, require, allow *[]string) {
	cmd.Flags().StringSliceVar(require, "require", nil, "more properties that must hold, such as no_lost_append,durable_reads")
	cmd.Flags().StringSliceVar(allow, "allow", nil, "properties that do not decide the exit code; they are still reported")
}

// load returns the scenario for a system's name or a file, under the flags given.
func (f *scenarioFlags) load(cmd *cobra.Command, arg string) (s scenario.Scenario, err error) {
	s.System = arg
	if runner.IsFile(arg) {
		if s, err = scenario.Load(arg); err != nil {
			return s, err
		}
	}
	given := cmd.Flags().Changed
	if err := refuseZero(cmd, "nodes", "time", "recovery", "rate", "concurrency"); err != nil {
		return s, err
	}
	s.Nodes, s.Time, s.Recovery = cmp.Or(f.Nodes, s.Nodes), cmp.Or(f.Time, s.Time), cmp.Or(f.Recovery, s.Recovery)
	s.Workload.Rate, s.Workload.Concurrency = cmp.Or(f.Workload.Rate, s.Workload.Rate), cmp.Or(f.Workload.Concurrency, s.Workload.Concurrency)
	s.Runtime = cmp.Or(f.Runtime, s.Runtime)
	override(given("workload"), &s.Workload.Kind, f.Workload.Kind)
	override(given("race-detector"), &s.Race, f.Race)
	override(given("twins"), &s.Twins, f.Twins)
	override(given("joiners"), &s.Joiners, f.Joiners)
	override(given("seed"), &s.Seed, &f.seed)
	override(given("confirmations"), &s.Confirmations, f.Confirmations)
	override(given("raw-reads"), &s.RawReads, f.RawReads)
	override(given("no-probe"), &s.NoProbe, f.NoProbe)
	if f.Expect != "" || len(f.Require)+len(f.Allow) > 0 {
		s.Expect, s.Finds = cmp.Or(f.Expect, s.Expect), nil
	}
	s.Amend(f.Require, f.Allow)
	s.FailOnLog, s.IgnoreLog = append(s.FailOnLog, f.FailOnLog...), append(s.IgnoreLog, f.IgnoreLog...)
	if f.Version+f.BinDir+f.Image != "" {
		s.Version, s.BinDir, s.Image = f.Version, f.BinDir, f.Image
	}
	if f.BinDir != "" {
		if s.BinDir, err = filepath.Abs(f.BinDir); err != nil {
			return s, err
		}
	}
	if given("upgrade-to") {
		if s.UpgradeTo, err = upgradeTarget(f.UpgradeTo); err != nil {
			return s, err
		}
	}
	if err := f.overrideFaults(given, &s); err != nil {
		return s, err
	}
	return s, cmp.Or(f.overrideOptions(&s), f.overrideLatency(&s), f.overrideLimits(&s.Limits))
}

func (f *scenarioFlags) overrideLimits(limits *scenario.Limits) error {
	for _, setting := range f.limits {
		key, value, _ := strings.Cut(setting, "=")
		var err error
		switch node := (&yaml.Node{Kind: yaml.ScalarNode, Value: value}); key {
		case "memory":
			err = node.Decode(&limits.Memory)
		case "disk":
			err = node.Decode(&limits.Disk)
		case "files":
			limits.Files, err = strconv.ParseInt(value, 10, 64)
		case "threads":
			limits.Threads, err = strconv.ParseInt(value, 10, 64)
		case "cpu":
			limits.CPU, err = strconv.ParseFloat(value, 64)
		default:
			return fmt.Errorf("--limit: %w", suggest.Unknown("resource", key, []string{"memory", "files", "threads", "disk", "cpu"}))
		}
		if err != nil || strings.Trim(value, "0.") == "" {
			return fmt.Errorf("--limit %q: write an amount above zero, as in memory=500MB or files=1000", setting)
		}
	}
	return nil
}

func (f *scenarioFlags) overrideLatency(s *scenario.Scenario) error {
	if len(f.latency) > 0 {
		s.Latency = map[string]time.Duration{}
	}
	for _, setting := range f.latency {
		regions, text, _ := strings.Cut(setting, "=")
		delay, err := time.ParseDuration(text)
		if _, again := s.Latency[regions]; err != nil || again {
			return fmt.Errorf("--latency %q: give each pair of regions once, as in eu/us=40ms", setting)
		}
		s.Latency[regions] = delay
	}
	if len(f.regions) > 0 {
		s.Regions = map[string][]string{}
	}
	for _, setting := range f.regions {
		region, nodes, ok := strings.Cut(setting, "=")
		if !ok {
			return fmt.Errorf("--region %q: write its name and its nodes, as in eu=n1,n2", setting)
		}
		s.Regions[region] = append(s.Regions[region], strings.Split(nodes, ",")...)
	}
	return nil
}

func override[T any](given bool, field *T, value T) {
	if given {
		*field = value
	}
}

func (f *scenarioFlags) overrideFaults(given func(string) bool, s *scenario.Scenario) error {
	override(given("profile"), &s.Profile, f.Profile)
	if f.Profile == scenario.Thorough || f.Profile == scenario.Soak {
		s.Steps = nil
		if s.Nemesis != nil {
			s.Nemesis.Faults = nil
		}
	}
	if !given("nemesis") && !given("target") && !given("process") && !given("torn") && !given("unsynced-folders") && !given("restart") {
		return nil
	}
	s.Nemesis = cmp.Or(s.Nemesis, &nemesis.Random{})
	override(given("target"), &s.Nemesis.Targets, f.targets)
	override(given("restart"), &s.Nemesis.Restart, f.restart)
	override(given("torn"), &s.Nemesis.Torn, f.torn)
	override(given("unsynced-folders"), &s.Nemesis.UnsyncedFolders, f.folders)
	override(given("process"), &s.Nemesis.Processes, f.processes)
	if given("nemesis") {
		if len(f.faults) == 0 {
			return fmt.Errorf("--nemesis is empty: write none, or some of %v", nemesis.Kinds())
		}
		s.Steps, s.Nemesis.Faults = nil, nil
		for _, name := range f.faults {
			s.Nemesis.Faults = append(s.Nemesis.Faults, nemesis.Kind(strings.TrimSpace(name)))
		}
	}
	return nil
}

func (f *scenarioFlags) overrideOptions(s *scenario.Scenario) error {
	options := map[string]string{}
	maps.Copy(options, s.Options)
	for _, setting := range f.settings {
		key, value, ok := strings.Cut(setting, "=")
		if !ok {
			return fmt.Errorf("--set %q: write key=value", setting)
		}
		options[key] = value
	}
	s.Options = options
	return nil
}
