// Package planner checks a scenario against its system, and fills in its defaults and its claim.
package planner

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/redact"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/internal/run/workloads"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

// Plan is a scenario that has been checked, with every default filled in.
type Plan struct {
	scenario.Scenario
	Adapter cluster.System
	// About is the system's description under these options, with a whole Pace.
	About     cluster.Description
	Workloads []workloads.Workload
	// Claim is what the run must show to pass.
	Claim checker.Claim
	// Secrets are kept out of all that is stored or printed.
	Secrets redact.Secrets
	// Alarming matches the lines of a log that the system or the user forbids, and Ignored those that the user excuses.
	Alarming, Ignored []*regexp.Regexp
	// Releases has every version that the run knows, by the name that its steps use.
	Releases map[string]Release
	pinned   bool
	// source is the system's, before a version was chosen.
	source cluster.Source
	// grouped are the faults that were asked for only by the name of their group.
	grouped   []nemesis.Kind
	geography geography
}

// Resolve checks a scenario against its system. Its error is a usage error.
func Resolve(s scenario.Scenario, system cluster.System) (Plan, error) {
	p := Plan{Scenario: s, About: system.Describe(), Adapter: system}
	if keeper, ok := system.(interface{ Secrets() redact.Secrets }); ok {
		p.Secrets = keeper.Secrets()
	}
	p.Warnings = slices.Clone(s.Warnings)
	for _, step := range []func() error{p.resolveOptions, p.resolveDefaults, p.checkSizes, p.resolveLatency, p.resolveFaults, p.checkFaults, p.checkManual, p.resolveJoiners, p.resolveVersions,
		p.checkLimits, p.resolveWatching, p.ResolveClaim, p.checkFinds, p.warnOfIdleSettings} {
		if err := step(); err != nil {
			return Plan{}, usage.Wrap(err)
		}
	}
	return p, nil
}

// warn notes something that the user should know, and that does not stop the run.
func (p *Plan) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

func (p *Plan) resolveOptions() (err error) {
	options := cluster.Options{}
	for _, o := range p.About.Options {
		value, set := p.Options[o.Name]
		if !set {
			value = o.Default
		}
		options[o.Name] = value
		if set && len(o.Choices) > 0 {
			err = errors.Join(err, suggest.OneOf("value for "+o.Name, value, o.Choices))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(p.Options)) {
		err = errors.Join(err, suggest.OneOf(p.About.Name+" option", name, slices.Sorted(maps.Keys(options))))
	}
	p.Options, p.About.Nodes = options, cmp.Or(max(p.Nodes, 0), p.About.Nodes)
	if err == nil {
		p.About, err = p.adjust(p.About, options)
	}
	return err
}

// adjust shows the system the scenario's version, and leaves the choice of the programs to resolvePrograms.
func (p *Plan) adjust(about cluster.Description, options cluster.Options) (cluster.Description, error) {
	adjuster, ok := p.Adapter.(cluster.Adjuster)
	if !ok {
		return about, nil
	}
	usual, asked := about.Source, about
	asked.Source.Version = cmp.Or(p.Version, usual.Version)
	adjusted, err := adjuster.Adjust(asked, options)
	if adjusted.Source.Package == usual.Package {
		adjusted.Source.Version = usual.Version
	}
	return adjusted, err
}

func (p *Plan) resolveDefaults() error {
	pace := &p.About.Pace
	*pace = cluster.Pace{
		Block: cmp.Or(pace.Block, time.Second), Time: cmp.Or(pace.Time, 25*time.Second),
		Hold: cmp.Or(pace.Hold, 5*time.Second), Recovery: cmp.Or(pace.Recovery, 45*time.Second),
		Startup: cmp.Or(pace.Startup, time.Minute), Append: cmp.Or(pace.Append, 5*time.Second), Rate: cmp.Or(pace.Rate, 50),
		Detector: cmp.Or(pace.Detector, 5*time.Minute), Concurrency: pace.Concurrency, Skew: cmp.Or(pace.Skew, 250*time.Millisecond),
		Dip: cmp.Or(pace.Dip, recorder.UsualDip),
	}
	p.System = p.About.Name
	p.Nodes = cmp.Or(p.Nodes, p.About.Nodes)
	p.Seed = cmp.Or(p.Seed, new(rand.Int64N(1_000_000)))
	p.Recovery = cmp.Or(p.Recovery, pace.Recovery)
	if p.About.NoInvalidAppends {
		if p.Workload.Invalid != nil && *p.Workload.Invalid != 0 {
			return fmt.Errorf("the client of %s cannot make invalid appends", p.System)
		}
		p.Workload.Invalid = new(0.0)
	}
	if p.Manual && p.Workload.Rate == 0 && p.Workload.Kind == "" {
		p.Workloads = []workloads.Workload{workloads.Reads()}
		return p.resolvePrograms()
	}
	p.Workload.Concurrency = cmp.Or(p.Workload.Concurrency, pace.Concurrency)
	p.Workload = p.Workload.WithDefaults(pace.Rate)
	if p.Profile == scenario.Thorough || p.Profile == scenario.Soak {
		p.Workload.Kind = cmp.Or(p.Workload.Kind, workload.All)
	}
	p.Workloads = workloads.Of(p.Workload, p.About)
	for _, w := range p.Workloads {
		if err := w.Refuses(p.About); err != nil {
			return err
		}
	}
	return errors.Join(p.Workload.Validate(), p.resolvePrograms())
}

func (p *Plan) resolvePrograms() (err error) {
	if !workloads.MakeCalls(p.Workloads) {
		p.About.Source.Helpers = nil
	}
	src := p.About.Source
	p.source, p.pinned = src, p.Version != ""
	switch {
	case p.BinDir != "" && p.Image != "":
		return errors.New("give a folder of programs or an image, not both")
	case src.Self && (p.BinDir+p.Image != "" || !slices.Contains([]string{"", src.Oldest, src.Newest}, p.Version)):
		return fmt.Errorf("%s is part of btjepsen, and takes no folder or image, and no version but %s and %s", p.System, src.Oldest, src.Newest)
	case p.Race && (src.Package == "" || src.Self):
		return fmt.Errorf("btjepsen does not build %s from a Go package, so it cannot add the race detector: build the programs with -race yourself", p.System)
	case p.BinDir != "" && !filepath.IsAbs(p.BinDir):
		p.BinDir, err = filepath.Abs(filepath.Join(p.Dir, p.BinDir))
	// A version names what is built. Where that is one program of several, the others must still be brought.
	case p.BinDir+p.Image == "" && !src.Self && (p.Version == "" || src.Package != "" && len(src.Programs) > 1):
		p.BinDir = programs.DirFor(p.System)
	}
	// The version of programs that the user brings is theirs to state.
	if p.BinDir+p.Image == "" && !src.Self || p.BinDir != "" && src.Package != "" && !programs.Holds(p.BinDir, src.Programs[0]) {
		p.Version = cmp.Or(p.Version, p.About.Source.Version)
	}
	p.About.Source.Version = cmp.Or(p.Version, p.About.Source.Version)
	stated := p.Version
	if stated == "" && p.BinDir != "" && len(src.Programs) > 0 {
		stated = programs.VersionOf(filepath.Join(p.BinDir, src.Programs[0]))
	}
	if warning := programs.Untested(p.System, stated, p.About.Source.Oldest, p.About.Source.Newest); warning != "" {
		p.warn("%s", warning)
	}
	return errors.Join(err, programs.CheckVersion(p.Version))
}

func (p *Plan) checkSizes() error {
	switch least := max(p.About.MinNodes, 1); {
	case p.Nodes < least || p.Nodes > maxNodes:
		return fmt.Errorf("%d nodes: %s runs on %d to %d", p.Nodes, p.System, least, maxNodes)
	case p.Twins != 0 && !p.About.Twins:
		return fmt.Errorf("%s does not support twins", p.System)
	case p.Twins < 0 || p.Twins >= p.Nodes:
		return fmt.Errorf("%d twins: want 0 to %d, so that a correct node remains", p.Twins, p.Nodes-1)
	case p.Time < 0 || p.Recovery < 0 || p.Confirmations < 0:
		return errors.New("time, recovery and confirmations must not be negative")
	}
	return nil
}

// Dip is how long reads ask again after a node's head has gone back, or zero.
func (p *Plan) Dip() time.Duration {
	if !p.About.HeadDips || p.RawReads {
		return 0
	}
	return p.About.Pace.Dip
}

// Request says which programs the run needs.
func (p *Plan) Request(progress func(string)) hosting.Request {
	r := p.programs()
	r.Seed, r.Progress = *p.Seed, progress
	r.Disks, r.Clocks = p.Hardware || p.needs(faultspec.InterceptIO) || slices.ContainsFunc(p.Steps, nemesis.Step.AtCrashPoint), p.Hardware || p.needs(faultspec.ShiftClock)
	return r
}
