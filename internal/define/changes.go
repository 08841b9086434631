package define

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/scenario"
)

// Templates fills in what a scenario says of one node after its definition: a version's
// command, a step's files or its request. For a built-in system all that is plain text.
type Templates struct {
	deployment cluster.Deployment
	node       string
	settings   cluster.Settings
	// defined is nil for a built-in system.
	defined *deployment
	values  nodeValues
}

func (d *deployment) self() *deployment { return d }

// TemplatesOf is for a node that is to run a version of that name, with those settings.
func TemplatesOf(d cluster.Deployment, node, version string, s cluster.Settings) Templates {
	t := Templates{deployment: d, node: node, settings: s}
	if own, ok := d.(interface{ self() *deployment }); ok {
		t.defined = own.self()
		values := t.defined.planner.run
		values.Version, values.Options, values.Head, values.Height = version, s.Options, s.Head, s.Height
		t.values = values.at(slices.IndexFunc(values.Nodes, func(m member) bool { return m.Name == node }))
	}
	return t
}

func (t Templates) renderer() *renderer {
	if t.defined == nil {
		return &renderer{where: "settings", plain: true}
	}
	return t.defined.planner.renderer("settings", t.values)
}

// Node lays the node out anew, or returns it as it was planned if its system cannot.
func (t Templates) Node(planned cluster.Node) (cluster.Node, error) {
	if t.defined != nil {
		node, err := t.defined.planner.node(t.values, t.defined.nodes)
		return node.Node, err
	} else if configurer, ok := t.deployment.(cluster.Configurer); ok {
		return configurer.Configure(t.node, t.settings)
	}
	return planned, nil
}

// Job fills in a command, an environment and files.
func (t Templates) Job(p scenario.Process) (cluster.Job, error) {
	r := t.renderer()
	job := r.job(p, disk{Files: cluster.Files{}})
	if len(p.Command) > 0 && (len(job.Command) == 0 || job.Command[0] == "") {
		r.fail("command", errors.New("it names no program"))
	}
	return job, r.err
}

// Send makes a request of the node, by default at its main endpoint, and returns the answer.
func (t Templates) Send(ctx context.Context, host cluster.Host, main cluster.Endpoint, request scenario.Request) (string, error) {
	r := t.renderer()
	request.Port, request.Path, request.Body = cmp.Or(request.Port, main.Port), r.text("path", request.Path), r.text("body", request.Body)
	if request.Port == 0 || r.err != nil {
		return "", cmp.Or(r.err, errors.New("the request needs a port"))
	}
	main.URL.Scheme, main.URL.Host, main.URL.Path = "http", "127.0.0.1", ""
	url := main.URL.String() + "/" + strings.TrimPrefix(request.Path, "/")
	if t.defined != nil {
		url = t.defined.url(request.Path)
	}
	return send(ctx, jsonrpc.ToNode(host, t.node, request.Port), url, request)
}

func send(ctx context.Context, client *http.Client, url string, r scenario.Request) (string, error) {
	const maxAnswer = 1 << 20
	method := http.MethodGet
	if r.Body != "" {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(r.Body))
	if err != nil {
		return "", err
	}
	request.Close = true
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	switch {
	case err != nil:
		return "", err
	case response.StatusCode/100 != 2:
		return "", fmt.Errorf("HTTP status %d: %q", response.StatusCode, answer)
	case !strings.Contains(string(answer), r.Contains):
		return "", fmt.Errorf("the answer lacks %q: %q", r.Contains, answer)
	}
	return string(answer), nil
}

// SourceOf says where another version's programs come from. It needs only those that its nodes start.
func (s system) SourceOf(version scenario.Settings) (cluster.Source, error) {
	d := *s.definition
	if d.Setup = nil; len(version.Command) > 0 {
		d.Node, d.Roles = &scenario.NodeDefinition{Process: version.Process}, nil
	}
	src := source(scenario.Scenario{Version: version.Version, BinDir: version.BinDir, Image: version.Image}, &d)
	if version.BinDir+version.Image == "" && (d.Package == "" || len(src.Programs)-len(src.Images) != 1) {
		return src, fmt.Errorf("%s is no folder, and only a definition with a package can build it as a release: give a folder or an image", version.Version)
	}
	return src, nil
}

// tryChanges looks for mistakes in the templates of versions and steps, and so also learns which secrets they read.
func (p *planner) tryChanges(s scenario.Scenario) error {
	try := func(where string, settings scenario.Settings, texts ...string) error {
		r := p.renderer(where, p.run.at(0))
		settings.Copy = nil // their paths are the planner's to resolve
		r.job(settings.Process, disk{Files: cluster.Files{}})
		for _, text := range texts {
			r.text("request", text)
		}
		return r.err
	}
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(s.Versions)) {
		errs = append(errs, try("versions."+name, s.Versions[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(s.PerNode)) {
		errs = append(errs, try("per_node."+name, s.PerNode[name]))
	}
	for i, step := range s.Steps {
		errs = append(errs, try(fmt.Sprintf("steps[%d]", i), scenario.SettingsOf(step.Fault), step.Path, step.Body))
	}
	return errors.Join(errs...)
}
