package driver

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/nemesis"
)

// versionWatch keeps a run from passing if its upgrades changed nothing of what really runs.
type versionWatch struct {
	mu sync.Mutex
	// seen is the program that each node was last seen to run.
	seen map[string]string
	// due has the nodes that must be looked at when they next answer. It is true for one that was given other programs.
	due map[string]bool
	// asked says that some node was given other programs, and changed that one was then seen to run them.
	asked, changed bool
}

func (w *versionWatch) expect(node string, other bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.due == nil {
		w.seen, w.due = map[string]string{}, map[string]bool{}
	}
	w.due[node], w.asked = w.due[node] || other, w.asked || other
}

// A versionTeller is a Deployment whose versions are all one program, so that only a node can say which it is.
type versionTeller interface {
	Version(ctx context.Context, node string) (string, error)
}

// sourceOf is the same for two layouts whose nodes run the same programs.
func (c *Cluster) sourceOf(l layout) string {
	if _, tells := c.Deployment.(versionTeller); tells {
		return cmp.Or(c.settings(l, nil).Version, c.plan.About.Source.Oldest)
	}
	return c.programs[l.version]
}

// watchVersions looks at the members for the first time, in a run that has more than one version.
func (r *run) watchVersions(ctx context.Context) error {
	r.versions.mu.Lock()
	looked := len(r.versions.seen) > 0
	r.versions.mu.Unlock()
	if looked || len(r.plan.Releases) == 1 {
		return nil
	}
	for _, node := range r.faults.Running() {
		r.versions.expect(node, false)
		if err := r.lookAtVersion(ctx, node); err != nil {
			return err
		}
	}
	return nil
}

// lookAtVersion records what a node that answers is running, if that is due.
func (r *run) lookAtVersion(ctx context.Context, node string) (err error) {
	w := &r.versions
	w.mu.Lock()
	other, due := w.due[node]
	w.mu.Unlock()
	if !due {
		return nil
	}
	r.changing.Lock()
	look, label := r.Testbed.Program, r.plan.Releases[r.layouts[node].version].Label
	r.changing.Unlock()
	if teller, ok := r.Deployment.(versionTeller); ok {
		look = teller.Version
	}
	program, err := look(ctx, node)
	if err != nil {
		return fmt.Errorf("the program that %s runs cannot be seen: %w", node, err)
	}
	r.recorder.Observe(history.Version, history.Observation{
		Nodes: []string{node}, Release: history.Release{Version: label, Program: program},
	})
	w.mu.Lock()
	defer w.mu.Unlock()
	if before := w.seen[node]; other && before == program {
		r.note("%s runs the same program after its upgrade as before: %s", node, program)
	} else if other {
		w.changed = true
	}
	w.seen[node] = program
	delete(w.due, node)
	return nil
}

// confirmUpgrades is for the end of a run.
func (r *run) confirmUpgrades(ctx context.Context) error {
	for _, node := range r.faults.Running() {
		if err := r.lookAtVersion(ctx, node); err != nil {
			return untested(err.Error())
		}
	}
	w := &r.versions
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.asked && !w.changed:
		return untested("no node was seen to run another program after its upgrade")
	case r.plan.UpgradeTo != "" && !slices.ContainsFunc(r.steps, func(s nemesis.Step) bool { return s.Kind == nemesis.Upgrade }):
		return untested("no node was upgraded to " + r.plan.UpgradeTo)
	}
	return nil
}

// outdated lists the members that do not have a version.
func (r *run) outdated(version string) []string {
	return slices.DeleteFunc(r.faults.Members(), func(node string) bool { return r.layoutOf(node).version == version })
}
