package driver

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/define"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// layout is what one node runs with.
type layout struct {
	// planned is the node as its system planned it, and node what the version and the settings make of that.
	planned, node cluster.Node
	// version is a key of the plan's Releases.
	version string
	// own are the settings that the scenario and its steps have given the node, oldest first.
	own []scenario.Settings
}

// layOutAll gives each node its first layout.
func (c *Cluster) layOutAll() error {
	c.layouts = map[string]layout{}
	for who := range c.plan.PerNode {
		if err := suggest.OneOf("node or role", who, slices.Concat(c.topology.Nodes, slices.Sorted(maps.Keys(c.topology.Roles)))); err != nil {
			return usage.Errorf("per_node: %w", err)
		}
	}
	c.Nodes = slices.Clone(c.Nodes)
	for i, n := range c.Nodes {
		l := layout{planned: n, node: n, version: nemesis.Original}
		for _, who := range []string{n.Role, n.Name} {
			if s, given := c.plan.PerNode[who]; given {
				var err error
				if l, err = c.changed(l, s, nil); err != nil {
					return usage.Errorf("per_node.%s: %w", who, err)
				}
			}
		}
		c.layouts[n.Name], c.Nodes[i] = l, l.node
		c.Testbed.Use(n.Name, c.programs[l.version])
	}
	return c.checkUpgrades()
}

func (c *Cluster) prepareVersion(ctx context.Context, version string) (err error) {
	if _, prepared := c.programs[version]; prepared {
		return nil
	}
	release := c.plan.Releases[version]
	release.Programs.Progress = c.env.tell
	id, err := c.Testbed.Prepare(ctx, release.Programs)
	if err != nil {
		return fmt.Errorf("the version %s: %w", release.Label, err)
	}
	c.programs[version] = id
	return nil
}

// checkUpgrades refuses a version that cannot be laid out, or is what all nodes begin with.
func (c *Cluster) checkUpgrades() error {
	versions := []string{c.plan.UpgradeTo}
	for _, step := range c.plan.Steps {
		if step.Kind == nemesis.Upgrade && step.Version != nemesis.Original && len(step.Options)+len(step.Command)+len(step.Env)+len(step.Files) == 0 {
			versions = append(versions, step.Version)
		}
	}
	// A script may go back to the first version under another name.
	if at := slices.IndexFunc(versions, func(version string) bool { return version != "" }); at >= 0 {
		return c.checkUpgrade(versions[at])
	}
	return nil
}

func (c *Cluster) checkUpgrade(version string) error {
	differs := false
	for _, l := range c.layouts {
		next, err := c.changed(l, scenario.Settings{Version: version}, nil)
		if err != nil {
			return usage.Errorf("the version %s: %w", version, err)
		}
		differs = differs || c.programs[version] != c.programs[l.version] || !reflect.DeepEqual(next.node, l.node)
	}
	if !differs {
		return usage.Errorf("the version %s has the very programs and settings that the nodes begin with, so there is nothing to upgrade", version)
	}
	return nil
}

// settings are those of a layout, as a system is told of them. head may be nil.
func (c *Cluster) settings(l layout, head *recorder.Block) cluster.Settings {
	release := c.plan.Releases[l.version]
	s := cluster.Settings{Version: release.Programs.Source.Version, Options: maps.Clone(c.plan.Options)}
	maps.Copy(s.Options, release.Settings.Options)
	for _, own := range l.own {
		maps.Copy(s.Options, own.Options)
	}
	if head != nil {
		s.Head, s.Height = head.ID, head.Height
	}
	return s
}

func (c *Cluster) templates(l layout, head *recorder.Block) define.Templates {
	return define.TemplatesOf(c.Deployment, l.planned.Name, c.plan.Releases[l.version].Label, c.settings(l, head))
}

// changed returns a layout with further settings. Those of its version lie under the node's own.
func (c *Cluster) changed(l layout, s scenario.Settings, head *recorder.Block) (_ layout, err error) {
	l.version, l.own, l.node = cmp.Or(s.Version, l.version), append(slices.Clip(l.own), s), l.planned
	templates := c.templates(l, head)
	if l.node, err = templates.Node(l.planned); err != nil {
		return l, err
	}
	for _, layer := range append([]scenario.Settings{c.plan.Releases[l.version].Settings}, l.own...) {
		over, err := templates.Job(layer.Process)
		switch {
		case err != nil:
			return l, err
		case len(over.Command) > 0 && len(l.node.Processes) > 0:
			return l, fmt.Errorf("node %s has several processes, so no one command can replace theirs", l.node.Name)
		case len(over.Command) > 0:
			l.node.Command = over.Command
		}
		files := cluster.Files{}
		maps.Copy(files, l.node.Files)
		maps.Copy(files, over.Files)
		l.node.Env, l.node.Folders = withEnv(l.node.Env, over.Env), slices.Concat(l.node.Folders, over.Folders)
		if len(files) > 0 {
			l.node.Files = files
		}
	}
	return l, nil
}

// withEnv lays KEY=value pairs over others.
func withEnv(env, over []string) []string {
	replaced := func(pair string) bool {
		key, _, _ := strings.Cut(pair, "=")
		return slices.ContainsFunc(over, func(other string) bool { return strings.HasPrefix(other, key+"=") })
	}
	return append(slices.DeleteFunc(slices.Clone(env), replaced), over...)
}
