package scenario

import (
	"maps"
	"path/filepath"
)

// Absolute returns a copy whose paths on this machine start from dir, so that
// it means the same wherever it is stored. A nil definition stays nil.
func (d *Definition) Absolute(dir string) (*Definition, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	return d.withPaths(func(path string) string { return startingFrom(dir, path) }), nil
}

// Portable returns a copy that can be stored in any folder. Its paths within a checkout
// are relative to that, so it also runs from another checkout of the same files.
func (s Scenario) Portable(checkout string) (Scenario, error) {
	dir, err := filepath.Abs(s.Dir)
	s.From, s.Dir = "", checkout
	portable := func(path string) string {
		path = startingFrom(dir, path)
		if inside, err := filepath.Rel(checkout, path); err == nil && filepath.IsLocal(inside) {
			s.From = checkout
			return filepath.ToSlash(inside)
		}
		return path
	}
	s.Define = s.Define.withPaths(portable)
	if s.BinDir != "" {
		s.BinDir = portable(s.BinDir)
	}
	s.Versions, s.PerNode = settingsWithPaths(s.Versions, portable), settingsWithPaths(s.PerNode, portable)
	return s, err
}

func settingsWithPaths(all map[string]Settings, change func(string) string) map[string]Settings {
	all = maps.Clone(all)
	for name, s := range all {
		if s.Process = s.withPaths(change); s.BinDir != "" {
			s.BinDir = change(s.BinDir)
		}
		all[name] = s
	}
	return all
}

func (d *Definition) withPaths(change func(string) string) *Definition {
	if d == nil {
		return nil
	}
	out := *d
	out.Setup, out.Roles = nil, nil
	for _, step := range d.Setup {
		step.Process = step.withPaths(change)
		out.Setup = append(out.Setup, step)
	}
	for _, role := range d.Roles {
		role.Process = role.withPaths(change)
		out.Roles = append(out.Roles, role)
	}
	if d.Node != nil {
		node := *d.Node
		node.Process = node.withPaths(change)
		out.Node = &node
	}
	if len(d.Client.Command) > 0 {
		out.Client.Dir = change(d.Client.Dir)
	}
	return &out
}

func (p Process) withPaths(change func(string) string) Process {
	p.Copy = maps.Clone(p.Copy)
	for name, source := range p.Copy {
		p.Copy[name] = change(source)
	}
	return p
}

func startingFrom(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
