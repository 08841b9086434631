package runner

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/scenario"
)

var safeInShell = regexp.MustCompile(`^[A-Za-z0-9_./:=,@+-]+$`)

// Quote makes a word safe to paste into a POSIX shell.
func Quote(word string) string {
	if safeInShell.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func storedCommand(dir string) string {
	return "btjepsen run " + Quote(filepath.Join(dir, ScenarioFile))
}

// command returns the command that repeats a run: flags, which work on any
// machine, if they can say all that was asked for, and else the stored scenario.
func command(s scenario.Scenario, plan planner.Plan, dir string) string {
	r := s.Nemesis
	if len(s.Steps) > 0 || s.Define != nil || s.Finds != nil || len(s.Latency)+len(s.Versions)+len(s.PerNode) > 0 || s.Hardware || s.Manual || s.Workload.Appends != nil || s.Workload.Invalid != nil ||
		r != nil && (len(r.Shapes) > 0 || r.Hold != 0 || r.Swarm) {
		return storedCommand(dir)
	}
	words := []string{"btjepsen run", Quote(s.System), fmt.Sprint("--seed=", *plan.Seed)}
	flag := func(name string, value any) {
		if text := fmt.Sprint(value); !slices.Contains([]string{"", "0", "0s", "false"}, text) {
			words = append(words, "--"+name+"="+Quote(text))
		}
	}
	if r != nil {
		var faults []string
		for _, kind := range r.Faults {
			faults = append(faults, string(kind))
		}
		flag("nemesis", strings.Join(faults, ","))
		flag("target", strings.Join(r.Targets, ","))
		flag("process", strings.Join(r.Processes, ","))
		flag("torn", r.Torn)
		flag("unsynced-folders", r.UnsyncedFolders)
		flag("restart", r.Restart)
	}
	flag("workload", s.Workload.Kind)
	flag("nodes", s.Nodes)
	flag("twins", s.Twins)
	flag("joiners", s.Joiners)
	flag("time", s.Time)
	flag("recovery", s.Recovery)
	flag("rate", s.Workload.Rate)
	flag("concurrency", s.Workload.Concurrency)
	flag("confirmations", s.Confirmations)
	flag("raw-reads", s.RawReads)
	flag("no-probe", s.NoProbe)
	flag("expect", s.Expect)
	flag("require", strings.Join(s.Require, ","))
	flag("allow", strings.Join(s.Allow, ","))
	for _, pattern := range s.FailOnLog {
		words = append(words, "--fail-on-log="+Quote(pattern))
	}
	for _, pattern := range s.IgnoreLog {
		words = append(words, "--ignore-log="+Quote(pattern))
	}
	for _, limit := range []string{"memory=" + s.Limits.Memory.String(), fmt.Sprint("files=", s.Limits.Files), fmt.Sprint("threads=", s.Limits.Threads), "disk=" + s.Limits.Disk.String()} {
		if !strings.Contains(limit, "=0") {
			flag("limit", limit)
		}
	}
	if s.Limits.CPU > 0 {
		flag("limit", fmt.Sprint("cpu=", s.Limits.CPU))
	}
	flag("profile", s.Profile)
	flag("runtime", s.Runtime)
	flag("version", s.Version)
	flag("race-detector", s.Race)
	flag("image", s.Image)
	checkout, _ := os.Getwd() // without it the paths stay absolute
	portable, _ := plan.Portable(checkout)
	if s.BinDir != "" {
		flag("bin-dir", portable.BinDir)
	}
	if dir := portable.Versions[plan.UpgradeTo].BinDir; dir == "" {
		flag("upgrade-to", s.UpgradeTo)
	} else if filepath.IsAbs(dir) {
		flag("upgrade-to", dir)
	} else {
		flag("upgrade-to", "./"+dir)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Options)) {
		flag("set", name+"="+s.Options[name])
	}
	return strings.Join(words, " ")
}
