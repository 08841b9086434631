package define

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/scenario"
)

// planner turns a definition into nodes.
type planner struct {
	definition *scenario.Definition
	run        run
	// roles and keys hold those of each node.
	roles []role
	keys  []*evm.Key
	// files is what the set-up has made so far.
	files cluster.Files
	// runJob is nil in a dry run, which only looks for mistakes in templates.
	runJob func(context.Context, cluster.Job) (cluster.JobResult, error)
}

// role is a node's definition, and its place in the file.
type role struct {
	scenario.NodeDefinition
	where string
}

func rolesOf(d *scenario.Definition) []role {
	if d.Node != nil {
		return []role{{*d.Node, "define.node"}}
	}
	roles := make([]role, len(d.Roles))
	for i, r := range d.Roles {
		roles[i] = role{r, fmt.Sprintf("define.roles[%d]", i)}
	}
	return roles
}

// headcount gives the fewest nodes that fill the roles, and says whether there may be more.
func headcount(roles []role) (least int, open bool) {
	for _, r := range roles {
		least += max(r.Count, 1)
		open = open || r.Count == 0
	}
	return least, open
}

func newPlanner(d *scenario.Definition, nodes int, address func(int) string, values run) (*planner, error) {
	p := &planner{definition: d, run: values, files: cluster.Files{}}
	least, open := headcount(rolesOf(d))
	if nodes < least || nodes > least && !open {
		return nil, fmt.Errorf("%w: %d nodes do not fit the roles, which count %d", cluster.ErrOption, nodes, least)
	}
	for name, value := range values.Options {
		if strings.Contains(value, separator) {
			return nil, fmt.Errorf("%w: %s holds a zero byte", cluster.ErrOption, name)
		}
	}
	for _, r := range rolesOf(d) {
		count := r.Count
		if count == 0 {
			count = nodes - least + 1
		}
		p.roles = append(p.roles, slices.Repeat([]role{r}, count)...)
	}
	for i, r := range p.roles {
		key, err := accountKey(d.Client.Keys, i)
		if err != nil {
			return nil, fmt.Errorf("%w: define.client.keys: %w", cluster.ErrOption, err)
		}
		p.keys = append(p.keys, key)
		p.run.Nodes = append(p.run.Nodes, member{Name: fmt.Sprint("n", i+1), Role: r.Role, Address: address(i), Account: key.Address(), Index: i})
	}
	return p, nil
}

// accountKey gives each node its own account, so that nonces never clash.
func accountKey(given []string, node int) (*evm.Key, error) {
	switch {
	case len(given) == 0:
		return evm.DeriveKey(fmt.Sprint("account ", node)), nil
	case node >= len(given):
		return nil, fmt.Errorf("there are %d, and each node needs its own", len(given))
	case slices.Index(given, given[node]) != node:
		return nil, fmt.Errorf("key %d repeats an earlier one, and each node needs its own", node+1)
	}
	return evm.ParseKey(given[node])
}

func (p *planner) renderer(where string, values any) *renderer {
	read := reader(p.files)
	if p.runJob == nil {
		read = func(string) (string, error) { return "x", nil }
	}
	return &renderer{values: values, read: read, where: where}
}

func (p *planner) plan(ctx context.Context) ([]plannedNode, error) {
	for i, step := range p.definition.Setup {
		where := fmt.Sprintf("define.setup[%d]", i)
		if !step.EachNode {
			if err := p.setUp(ctx, step, p.renderer(where, p.run)); err != nil {
				return nil, err
			}
			continue
		}
		for node := range p.roles {
			if err := p.setUp(ctx, step, p.renderer(where, p.run.at(node))); err != nil {
				return nil, err
			}
		}
	}
	nodes := make([]plannedNode, len(p.roles))
	for i := range nodes {
		var err error
		if nodes[i], err = p.node(i); err != nil {
			return nil, fmt.Errorf("%w: %w", cluster.ErrOption, err)
		}
	}
	return nodes, nil
}

func (p *planner) setUp(ctx context.Context, step scenario.SetupStep, r *renderer) error {
	job, output := r.job(step.Process, p.files), r.path("output", step.Output)
	if r.err != nil {
		return fmt.Errorf("%w: %w", cluster.ErrOption, r.err)
	}
	if p.runJob == nil {
		return nil
	}
	result, err := p.runJob(ctx, job)
	if err != nil {
		return fmt.Errorf("%s: %w", r.where, err)
	}
	p.files = cluster.Files{}
	maps.Copy(p.files, result.Files)
	if step.Output != "" {
		p.files[output] = []byte(result.Output)
	}
	return nil
}

// plannedNode is a node with every template filled in.
type plannedNode struct {
	cluster.Node
	key   *evm.Key
	ready []scenario.Request
	// client is the command of an exec client.
	client []string
}

func (p *planner) node(i int) (plannedNode, error) {
	role, values := p.roles[i], p.run.at(i)
	r := p.renderer(role.where, values)
	folder := r.path("home", role.Home)
	home := under(folder, p.files)
	if len(home) == 0 && folder != "." && p.runJob != nil {
		r.fail("home", fmt.Errorf("the set-up left nothing in %q; it made %s", folder, list(p.files)))
	}
	job := r.job(role.Process, home)
	node := plannedNode{key: p.keys[i], Node: cluster.Node{
		Name: values.Name, Role: role.Role, Command: job.Command, Env: job.Env, Files: job.Files, Producer: !role.Follower,
	}}
	for n, request := range role.Ready {
		request.Body = r.text(fmt.Sprintf("ready[%d].body", n), request.Body)
		node.ready = append(node.ready, request)
	}
	r.where = "define.client"
	node.client = r.command(p.definition.Client.Command)
	return node, r.err
}

func under(folder string, files cluster.Files) cluster.Files {
	if folder == "." {
		return files
	}
	out := cluster.Files{}
	for name, content := range files {
		if rest, ok := strings.CutPrefix(name, folder+"/"); ok {
			out[rest] = content
		}
	}
	return out
}

// job lays a process's copies, and then its files, over the given ones.
func (r *renderer) job(p scenario.Process, base cluster.Files) cluster.Job {
	files := maps.Clone(base)
	for _, name := range slices.Sorted(maps.Keys(p.Copy)) {
		r.fail("copy", copyIn(files, r.path("copy", name), r.text("copy."+name, p.Copy[name])))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Files)) {
		files[r.path("files", name)] = []byte(r.text("files."+name, p.Files[name]))
	}
	if _, ok := files["."]; ok {
		r.fail("files", fmt.Errorf("a file needs a name under %s", cluster.DataDir))
	}
	return cluster.Job{Command: r.command(p.Command), Env: r.env(p.Env), Files: files}
}

func copyIn(files cluster.Files, to, from string) error {
	info, err := os.Stat(from)
	if err != nil {
		return err
	}
	if !info.IsDir() {
		files[to], err = os.ReadFile(from)
		return err
	}
	folder := os.DirFS(from)
	return fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path.Join(to, name)], err = fs.ReadFile(folder, name)
		}
		return err
	})
}
