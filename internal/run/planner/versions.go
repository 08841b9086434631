package planner

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// Release is one of the versions that the nodes of a run may have.
type Release struct {
	// Label is its name for people.
	Label    string
	Programs hosting.Request
	// Settings are those that it brings with it.
	Settings scenario.Settings
}

// resolveVersions gives every folder and image that the scenario names an entry under
// Versions, so that the stored scenario has its paths in one place.
func (p *Plan) resolveVersions() (err error) {
	if _, taken := p.Versions[nemesis.Original]; taken {
		return fmt.Errorf("versions: the name %s stands for the scenario's own version", nemesis.Original)
	}
	p.Versions, p.PerNode, p.Steps = maps.Clone(p.Versions), maps.Clone(p.PerNode), slices.Clone(p.Steps)
	p.Releases = map[string]Release{nemesis.Original: {Label: p.label(), Programs: p.programs()}}
	for _, name := range slices.Sorted(maps.Keys(p.Versions)) {
		if _, err := p.AddVersion(name); err != nil {
			return fmt.Errorf("versions.%s: %w", name, err)
		}
	}
	if p.UpgradeTo, err = p.AddVersion(p.UpgradeTo); err != nil {
		return fmt.Errorf("the version to upgrade to: %w", err)
	}
	for _, who := range slices.Sorted(maps.Keys(p.PerNode)) {
		s := p.PerNode[who]
		if s.BinDir+s.Image != "" {
			return fmt.Errorf("per_node.%s: give the folder or the image as its version", who)
		}
		if s.Version, err = p.AddVersion(s.Version); err == nil {
			err = p.checkOptions(s.Options)
		}
		if p.PerNode[who] = p.withCopies(s); err != nil {
			return fmt.Errorf("per_node.%s: %w", who, err)
		}
	}
	for i := range p.Steps {
		if err := p.ResolveChange(&p.Steps[i].Fault); err != nil {
			return fmt.Errorf("step %d: %w", i+1, err)
		}
	}
	if p.UpgradeTo != "" && len(p.Steps) > 0 && !slices.Contains(p.Kinds(), nemesis.Upgrade) {
		return errors.New("there is a version to upgrade to, but no step upgrades: add the step {fault: upgrade}, or let the faults be drawn")
	}
	return nil
}

// label names the programs of a plan by their version, or else by where they are.
func (p *Plan) label() string {
	if p.BinDir != "" {
		return cmp.Or(p.Version, programs.VersionOf(filepath.Join(p.BinDir, cmp.Or(p.About.Source.Programs...))), filepath.Base(p.BinDir))
	}
	return cmp.Or(p.Version, p.Image, p.About.Source.Version, p.About.Source.Oldest, nemesis.Original)
}

func (p *Plan) programs() hosting.Request {
	return hosting.Request{Source: p.About.Source, BinDir: p.BinDir, Image: p.Image, Pinned: p.pinned, Race: p.Race}
}

// AddVersion takes what a user may write for a version, and returns its key in Releases. Empty stays empty.
func (p *Plan) AddVersion(written string) (name string, err error) {
	if _, known := p.Releases[written]; known || written == "" {
		return written, nil
	}
	s, named := p.Versions[written]
	if name = written; !named {
		if name, s, err = p.readVersion(written); err != nil {
			return "", err
		}
	}
	release, err := p.release(name, p.withCopies(s))
	if err != nil {
		return "", err
	}
	if p.Releases[name] = release; s.BinDir+s.Image != "" {
		p.Versions = merged(p.Versions, map[string]scenario.Settings{name: s})
	}
	return name, nil
}

// withCopies makes the paths of the files to copy absolute.
func (p *Plan) withCopies(s scenario.Settings) scenario.Settings {
	s.Copy = maps.Clone(s.Copy)
	for name, source := range s.Copy {
		if !filepath.IsAbs(source) {
			s.Copy[name] = filepath.Join(p.Dir, source)
		}
	}
	return s
}

func merged[V any](all ...map[string]V) map[string]V {
	sum := map[string]V{}
	for _, m := range all {
		maps.Copy(sum, m)
	}
	return sum
}

// readVersion tells a folder, an image and a release apart.
func (p *Plan) readVersion(written string) (name string, s scenario.Settings, err error) {
	dir := written
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(p.Dir, dir)
	}
	switch info, err := os.Stat(dir); {
	case err == nil && info.IsDir():
		s.BinDir = written
	case err == nil:
		return "", s, fmt.Errorf("%s is a file: name the folder that holds it", written)
	case filepath.IsAbs(written) || strings.HasPrefix(written, "."):
		return "", s, fmt.Errorf("there is no folder %s", dir)
	case strings.ContainsAny(written, "/:@="):
		return written, scenario.Settings{Image: written}, nil
	case len(p.Versions) > 0 && !strings.ContainsAny(written, "0123456789"):
		return "", s, suggest.Unknown("version", written, append(slices.Sorted(maps.Keys(p.Versions)), nemesis.Original))
	default:
		return written, scenario.Settings{Version: written}, nil
	}
	dir, err = filepath.Abs(dir)
	// Two folders are often both called bin.
	for name = filepath.Base(dir); ; name += "'" {
		if other, taken := p.Releases[name]; reflect.DeepEqual(other.Settings, s) || !taken && name != p.Releases[nemesis.Original].Label {
			return name, s, err
		}
	}
}

func (p *Plan) release(name string, s scenario.Settings) (Release, error) {
	r := Release{Label: name, Programs: p.programs(), Settings: s}
	if err := p.checkOptions(s.Options); err != nil || s.Version+s.BinDir+s.Image == "" {
		return r, err
	}
	other := Plan{Scenario: scenario.Scenario{System: p.System, Dir: p.Dir, Version: s.Version, BinDir: s.BinDir, Image: s.Image, Race: p.Race && s.BinDir+s.Image == ""}}
	other.About.Source = p.source
	if defined, ok := p.Adapter.(interface {
		SourceOf(scenario.Settings) (cluster.Source, error)
	}); ok {
		var err error
		if other.About.Source, err = defined.SourceOf(s); err != nil {
			return r, err
		}
	}
	err := other.resolvePrograms()
	r.Programs, p.Warnings = other.programs(), append(p.Warnings, other.Warnings...)
	return r, err
}

// checkOptions is for those that only some nodes have.
func (p *Plan) checkOptions(options map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(options)) {
		at := slices.IndexFunc(p.About.Options, func(o cluster.Option) bool { return o.Name == name })
		if at < 0 {
			return suggest.OneOf(p.System+" option", name, slices.Sorted(maps.Keys(p.Options)))
		}
		if o := p.About.Options[at]; !o.PerNode {
			return fmt.Errorf("the option %s of %s is the same for all nodes, from their start on", name, p.System)
		} else if len(o.Choices) > 0 && !slices.Contains(o.Choices, options[name]) {
			return suggest.OneOf("value for "+name, options[name], o.Choices)
		}
	}
	if len(options) > 0 {
		_, err := p.adjust(p.Adapter.Describe(), merged(p.Options, options))
		return err
	}
	return nil
}
