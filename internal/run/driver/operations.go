package driver

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// operate does a change's work at one node. A failure is the step's, and an error the harness's.
func (r *run) operate(ctx context.Context, f nemesis.Fault, node string) (evidence string, failure, err error) {
	switch f.Kind {
	case nemesis.RunProgram:
		return r.runProgram(ctx, f, node)
	case nemesis.SendRequest:
		evidence, failure = r.sendRequest(ctx, f, node)
		return evidence, failure, ctx.Err()
	}
	return r.layOutAnew(ctx, f, node)
}

func (r *run) layoutOf(node string) layout {
	r.changing.Lock()
	defer r.changing.Unlock()
	return r.layouts[node]
}

func (r *run) layOutAnew(ctx context.Context, f nemesis.Fault, node string) (evidence string, failure, err error) {
	old := r.layoutOf(node)
	next, failure := r.changed(old, scenario.SettingsOf(f), r.recorder.Best())
	if failure != nil {
		return "", failure, nil
	}
	// The node has changed some of its first files since, such as CometBFT's record of what it has signed.
	files := maps.Clone(next.node.Files)
	maps.DeleteFunc(files, func(name string, content []byte) bool {
		before, had := old.node.Files[name]
		return had && bytes.Equal(before, content) && !given(f.Files, name)
	})
	r.Testbed.Use(node, r.programs[next.version])
	if err := r.Testbed.Replace(ctx, next.node, files); err != nil {
		return "", nil, err
	}
	r.changing.Lock()
	r.layouts[node] = next
	r.changing.Unlock()
	var done []string
	if f.Kind != nemesis.Reconfigure {
		if len(r.plan.Releases) > 1 {
			r.versions.expect(node, f.Kind == nemesis.Upgrade && r.sourceOf(next) != r.sourceOf(old))
		}
		done = append(done, "it is set to run "+r.plan.Releases[next.version].Label)
	}
	if !slices.Equal(next.node.Command, old.node.Command) || !slices.Equal(next.node.Env, old.node.Env) {
		done = append(done, "its command or its environment is new")
	}
	if len(files) > 0 {
		done = append(done, "these files were written: "+display.Names(slices.Sorted(maps.Keys(files)), 6))
	}
	if len(done) == 0 {
		return "", errors.New("the settings change nothing of the node's command, environment or files"), nil
	}
	return strings.Join(done, "; "), nil, nil
}

func given(files map[string]string, name string) bool {
	_, ok := files[name]
	return ok
}

func (r *run) runProgram(ctx context.Context, f nemesis.Fault, node string) (evidence string, failure, err error) {
	l := r.layoutOf(node)
	if f.Version != "" {
		l.version = f.Version
	}
	job, failure := r.templates(l, r.recorder.Best()).Job(scenario.SettingsOf(f).Process)
	if failure != nil {
		return "", failure, nil
	}
	job.Env = withEnv(l.node.Env, job.Env)
	limit := 5 * r.plan.About.Pace.Startup
	running, cancel := r.watch.WithTimeout(ctx, limit)
	defer cancel()
	output, err := r.Testbed.RunAt(running, node, r.programs[l.version], job)
	if _, failed := errors.AsType[*hosting.JobError](err); failed {
		return "", err, nil
	} else if err != nil && ctx.Err() == nil && running.Err() != nil {
		return "", fmt.Errorf("%s did not end within %s", f.Command[0], limit), nil
	}
	return fmt.Sprintf("%s exited with status 0 at %s. Its output ends:\n%s", f.Command[0], node, r.plan.Secrets.Short(lines.Last(lines.Plain(output), 3))), nil, err
}

// sendRequest tries again only while the node has received nothing, since a request may not bear repeating.
func (r *run) sendRequest(ctx context.Context, f nemesis.Fault, node string) (evidence string, failure error) {
	ctx, cancel := r.watch.WithTimeout(ctx, r.plan.About.Pace.Startup)
	defer cancel()
	templates := r.templates(r.layoutOf(node), r.recorder.Best())
	var main cluster.Endpoint
	if exposer, ok := r.Deployment.(cluster.Exposer); ok && len(exposer.Endpoints(node)) > 0 {
		main = exposer.Endpoints(node)[0]
	}
	for {
		answer, err := templates.Send(ctx, r.Testbed, main, scenario.Request{Port: f.Port, Path: f.Path, Body: f.Body, Contains: f.Contains})
		if err == nil {
			return fmt.Sprintf("%s answered: %s", node, r.plan.Secrets.Short(answer)), nil
		} else if !errors.Is(err, jsonrpc.ErrNotSent) || !clock.Sleep(ctx, r.plan.About.Pace.Block/4) {
			return "", err
		}
	}
}
