package campaign

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

const (
	// maxSeeds catches a seed given where a count was meant.
	maxSeeds = 10000
	runsDir  = "runs"
	// scripted is the column of a system whose file brings its own steps.
	scripted = "scripted"
)

// Plan is every run of a campaign. It depends on nothing but the Spec and its
// files, so that all shards agree on it.
type Plan struct {
	// Warnings say where a file is not taken to the letter.
	Warnings []string

	profile string
	systems []classmap.System
	faults  []string
	jobs    []job
}

// A job is a planned run.
type job struct {
	classmap.Run
	scenario scenario.Scenario
	// source is shared by the jobs that need the same things of a machine.
	source string
	tries  int
}

// A row is a system, and the scenario that its runs start from.
type row struct {
	name string
	base scenario.Scenario
	// unfit is why the system cannot run on the campaign's runtime.
	unfit error
}

// NewPlan checks a Spec and lays out its runs. Every error is wrong usage.
func NewPlan(spec Spec) (*Plan, error) {
	seeds, first := cmp.Or(spec.Seeds, 1), *cmp.Or(spec.FirstSeed, new(int64(1)))
	switch {
	case seeds < 1 || seeds > maxSeeds:
		return nil, fmt.Errorf("%d seeds: want a count from 1 to %d", seeds, maxSeeds)
	case first > math.MaxInt64-maxSeeds:
		return nil, fmt.Errorf("the first seed %d is too large to count from", first)
	case spec.Time < 0 || spec.Tries < 0:
		return nil, errors.New("time and tries must not be negative")
	}
	if spec.Profile == scenario.Thorough && len(spec.Nemesis) == 0 {
		spec.Nemesis = []string{DefaultFaults, string(nemesis.All)}
	}
	p := &Plan{Warnings: spec.warnings, profile: cmp.Or(spec.Profile, scenario.Quick)}
	mixes, err := parseMixes(spec.Nemesis)
	_, unknown := checker.ParseProperties(slices.Concat(spec.Require, spec.Allow))
	err = errors.Join(err, unknown, planner.CheckProfile(spec.Profile), runner.CheckRuntime(spec.Runtime))
	if err != nil {
		return nil, err
	}
	rows, files, err := p.addSystems(spec)
	if err != nil {
		return nil, err
	}
	var cells []job
	for _, r := range rows {
		cells = append(cells, p.cellsOf(r, mixes)...)
	}
	// Every system gets a first run, and every scenario its only one, before any
	// gets a second, so that a budget cuts depth and not breadth.
	slices.SortStableFunc(cells, func(a, b job) int { return slices.Index(p.faults, a.Faults) - slices.Index(p.faults, b.Faults) })
	for i := range int64(seeds) {
		for _, cell := range cells {
			cell.Seed, cell.scenario.Seed = first+i, new(first+i)
			err = errors.Join(err, p.add(cell, cell.System, fmt.Sprintf("%s-seed-%d", slug(cell.Faults), cell.Seed)))
		}
		if i == 0 {
			err = errors.Join(err, p.addScenarios(files, spec, first))
		}
	}
	return p, err
}

// parseMixes splits each mix, and drops one that repeats another.
func parseMixes(mixes []string) ([][]nemesis.Kind, error) {
	var parsed [][]nemesis.Kind
	for _, mix := range mixes {
		var kinds []nemesis.Kind
		for name := range strings.SplitSeq(mix, ",") {
			kinds = appendNew(kinds, nemesis.Kind(strings.TrimSpace(name)))
		}
		if err := nemesis.CheckMix(kinds); err != nil {
			return nil, fmt.Errorf("the mix %q: %w", mix, err)
		}
		if !slices.ContainsFunc(parsed, func(other []nemesis.Kind) bool { return slices.Equal(other, kinds) }) {
			parsed = append(parsed, kinds)
		}
	}
	return parsed, nil
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// addSystems returns the rows, and the files that are scenarios to run as written.
func (p *Plan) addSystems(spec Spec) (rows []row, files []string, err error) {
	var names []string
	add := func(name string) {
		names = appendNew(names, name)
		if system, err := adapters.Lookup(name); err == nil {
			for _, view := range system.Describe().Views {
				names = appendNew(names, name+" "+view)
			}
		}
	}
	for _, name := range spec.Systems {
		if name != "all" {
			add(name)
		}
	}
	named := len(names)
	if len(spec.Systems)+len(spec.Scenarios) == 0 || slices.Contains(spec.Systems, "all") {
		for _, system := range adapters.All() {
			add(system.Describe().Name)
		}
	}
	for i, name := range names {
		r, err := newRow(name, spec)
		if err != nil {
			return nil, nil, err
		}
		if r.base.Finds != nil {
			files = append(files, name)
			continue
		}
		plan, err := p.prepare(&r, spec.Runtime)
		if err == nil && i < named {
			err = r.unfit
		}
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", name, err)
		}
		if slices.ContainsFunc(rows, func(other row) bool { return other.name == r.name }) {
			return nil, nil, fmt.Errorf("%s: two systems are called %q: give the file another `name`", name, r.name)
		}
		about := plan.About
		system := classmap.System{
			Name: r.name, Summary: about.Summary, PaperRow: about.PaperRow, Model: about.Model, Caveat: about.Caveat,
			Claim: classmap.ClaimedLevel(about.Claim), Named: i < named,
		}
		if r.unfit != nil {
			system.Lacks = r.unfit.Error()
		}
		rows, p.systems = append(rows, r), append(p.systems, system)
	}
	return rows, append(files, spec.Scenarios...), nil
}

func newRow(name string, spec Spec) (r row, err error) {
	r = row{name: name, base: scenario.Scenario{System: name}}
	if runner.IsFile(name) {
		r.base, err = scenario.Load(name)
		// A built-in system with other settings is a row of its own.
		r.name = r.base.Name
		if r.base.Define != nil {
			r.name = r.base.System
		}
	} else if system, view, ok := strings.Cut(name, " "); ok {
		key, value, _ := strings.Cut(view, "=")
		r.base = scenario.Scenario{System: system, Options: map[string]string{key: value}}
	}
	if r.base.Finds != nil {
		return r, err
	}
	if len(spec.Nemesis) > 0 {
		r.base.Steps = nil
	}
	r.base.Profile = cmp.Or(spec.Profile, r.base.Profile)
	r.base.UpgradeTo = cmp.Or(spec.UpgradeTo, r.base.UpgradeTo)
	r.base.Amend(spec.Require, spec.Allow)
	if len(r.base.Steps) == 0 {
		r.base.Time = cmp.Or(spec.Time, r.base.Time)
	}
	return r, err
}

// prepare checks a row's scenario, and moves it to the campaign's runtime if it fits there.
func (p *Plan) prepare(r *row, runtime string) (planner.Plan, error) {
	plan, err := runner.Prepare(r.base)
	for _, warning := range plan.Warnings {
		p.Warnings = append(p.Warnings, r.name+": "+warning)
	}
	if err == nil && runtime != "" {
		r.base.Runtime = runtime
		_, r.unfit = runner.Prepare(r.base)
	}
	return plan, err
}

// cellsOf gives a row one job for each mix, still without a seed.
func (p *Plan) cellsOf(r row, mixes [][]nemesis.Kind) []job {
	own := *cmp.Or(r.base.Nemesis, &nemesis.Random{})
	switch {
	case len(mixes) > 0:
	case len(r.base.Steps) > 0:
		mixes = [][]nemesis.Kind{{scripted}}
	case len(own.Faults) > 0:
		mixes = [][]nemesis.Kind{own.Faults}
	case r.base.Profile == scenario.Thorough:
		mixes = [][]nemesis.Kind{{nemesis.All}}
	case r.base.Profile == scenario.Soak:
		mixes = [][]nemesis.Kind{planner.SoakFaults}
	default:
		mixes, _ = parseMixes([]string{DefaultFaults})
	}
	var cells []job
	for _, mix := range mixes {
		cell := job{Run: classmap.Run{System: r.name, Outcome: classmap.Pending}, scenario: r.base, source: "system " + r.name, tries: 1}
		var names []string
		for _, kind := range mix {
			names = append(names, string(kind))
		}
		cell.Faults = strings.Join(names, ",")
		if r.unfit != nil {
			cell.skip(r.unfit)
		} else if cell.Faults != scripted {
			cell.mix(own, mix)
		}
		cells, p.faults = append(cells, cell), appendNew(p.faults, cell.Faults)
	}
	return cells
}

func (j *job) skip(why error) { j.Outcome, j.Reason = classmap.Skipped, why.Error() }

// mix gives the job those of the faults that its system can take, or skips it.
func (j *job) mix(random nemesis.Random, faults []nemesis.Kind) {
	var taken []nemesis.Kind
	var refusal error
	j.scenario.Nemesis = &random
	for _, kind := range faults {
		random.Faults = []nemesis.Kind{kind}
		plan, err := runner.Prepare(j.scenario)
		if err == nil {
			err = plan.Refuses(kind)
		}
		if err != nil {
			j.Without, refusal = append(j.Without, string(kind)), err
		} else {
			taken = append(taken, kind)
		}
	}
	random.Faults = taken
	if len(taken) == 0 {
		j.Without = nil
		j.skip(refusal)
	}
}

func (p *Plan) addScenarios(files []string, spec Spec, seed int64) error {
	seen := map[string]string{}
	for _, file := range files {
		s, err := scenario.Load(file)
		if err != nil {
			return err
		}
		if other, taken := seen[s.Name]; taken && filepath.Clean(other) == filepath.Clean(file) {
			continue
		} else if taken {
			return fmt.Errorf("%s and %s are both called %q: give one another `name`", other, file, s.Name)
		}
		seen[s.Name] = file
		r := row{name: s.Name, base: s}
		if _, err := p.prepare(&r, spec.Runtime); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		j := job{
			Run:      classmap.Run{System: s.System, Scenario: s.Name, Seed: *cmp.Or(s.Seed, &seed), Outcome: classmap.Pending},
			scenario: r.base, source: "scenario " + s.Name, tries: max(spec.Tries, 1),
		}
		if r.unfit != nil {
			j.skip(r.unfit)
		}
		if err := p.add(j, "scenarios", slug(s.Name)); err != nil {
			return err
		}
	}
	return nil
}

// add names the job after all that it is, so that a resumed campaign never takes
// a run with other settings for this one.
func (p *Plan) add(j job, group, name string) error {
	digest := sha256.New()
	fmt.Fprintln(digest, j.source, j.Faults, j.Seed, j.tries)
	if err := j.scenario.Write(digest); err != nil {
		return err
	}
	j.ID = path.Join(runsDir, slug(group), fmt.Sprintf("%s-%.4x", name, digest.Sum(nil)))
	p.jobs = append(p.jobs, j)
	return nil
}

var unsafeInPath = regexp.MustCompile(`[^A-Za-z0-9_-]+`)

func slug(name string) string {
	name = unsafeInPath.ReplaceAllString(name, "_")
	return cmp.Or(name[:min(len(name), 60)], "_")
}

func (p *Plan) digest() string {
	digest := sha256.New()
	for _, j := range p.jobs {
		fmt.Fprintln(digest, j.ID)
	}
	return fmt.Sprintf("%.8x", digest.Sum(nil))
}

// Shard is part Index, from 1, of Count. The zero Shard is the whole.
type Shard struct{ Index, Count int }

// ParseShard reads i/n.
func ParseShard(text string) (s Shard, err error) {
	_, err = fmt.Sscanf(text, "%d/%d", &s.Index, &s.Count)
	if err != nil || s.Index < 1 || s.Index > s.Count || fmt.Sprintf("%d/%d", s.Index, s.Count) != text {
		return Shard{}, fmt.Errorf("bad shard %q: want i/n with i from 1 to n, such as 2/4", text)
	}
	return s, nil
}

// jobsOf deals each system's jobs out in turn, since systems differ in cost and
// some cannot run at all.
func (p *Plan) jobsOf(s Shard) []job {
	var jobs []job
	next := map[string]int{}
	for _, j := range p.jobs {
		if _, seen := next[j.source]; !seen {
			next[j.source] = len(next)
		}
		if s.Count == 0 || next[j.source]%s.Count == s.Index-1 {
			jobs = append(jobs, j)
		}
		next[j.source]++
	}
	return jobs
}
