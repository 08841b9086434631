package define

import (
	"cmp"
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/scenario"
)

// planner turns a definition into nodes.
type planner struct {
	definition *scenario.Definition
	run        run
	// client is the definition's, with its secrets filled in.
	client  scenario.ClientDefinition
	secrets map[string]string
	// known, once the run has begun, are the only variables that may be read, since no others would be kept secret.
	known map[string]string
	// roles holds that of each node.
	roles    []role
	made     disk
	progress func(string)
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

func newPlanner(d *scenario.Definition, nodes, twins, joiners int, address func(int) string, values run) (*planner, error) {
	p := &planner{definition: d, run: values, made: disk{Files: cluster.Files{}}, secrets: map[string]string{}, progress: func(string) {}}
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
	// A joiner has the role that takes the rest of the nodes, or else the last.
	growing := slices.IndexFunc(p.roles, func(r role) bool { return r.Count == 0 })
	if growing < 0 {
		growing = nodes - 1
	}
	p.roles = slices.Concat(p.roles, p.roles[:twins], slices.Repeat(p.roles[growing:growing+1], joiners))
	if err := p.fillClient(); err != nil {
		return nil, fmt.Errorf("%w: %w", cluster.ErrOption, err)
	}
	p.run.Nodes = make([]member, len(p.roles))
	for i, r := range p.roles {
		m := member{Name: fmt.Sprint("n", i+1), Role: r.Role, Address: address(i), Index: i, Original: &p.run.Nodes[i], Joiner: i >= nodes+twins}
		if m.Twin = i >= nodes && !m.Joiner; m.Twin {
			m.Original = &p.run.Nodes[i-nodes]
			m.Name = m.Original.Name + "-twin"
		}
		var err error
		if m.Key, m.Account, err = account(p.client, i); err != nil {
			return nil, fmt.Errorf("%w: define.client: %w", cluster.ErrOption, err)
		}
		p.run.Nodes[i] = m
	}
	p.run.Originals, p.run.Twins, p.run.Joiners = p.run.Nodes[:nodes], p.run.Nodes[nodes:nodes+twins], p.run.Nodes[nodes+twins:]
	return p, nil
}

// fillClient fills in those of the client's settings that are the same at all nodes.
func (p *planner) fillClient() error {
	r, c := p.renderer("define.client", struct{}{}), p.definition.Client
	c.User, c.Password, c.Path, c.Keys = r.secret("user", c.User), r.secret("password", c.Password), r.secret("path", c.Path), nil
	for i, key := range p.definition.Client.Keys {
		c.Keys = append(c.Keys, strings.TrimSpace(r.secret(fmt.Sprintf("keys[%d]", i), key)))
	}
	p.client = c
	return r.err
}

func (p *planner) renderer(where string, values any) *renderer {
	read := reader(p.made.Files)
	if p.runJob == nil {
		read = func(string) (string, error) { return "x", nil }
	}
	return &renderer{values: values, read: read, secrets: p.secrets, known: p.known, dry: p.runJob == nil, where: where}
}

func (p *planner) plan(ctx context.Context) ([]plannedNode, error) {
	if err := p.setUp(ctx); err != nil {
		return nil, err
	}
	nodes := make([]plannedNode, len(p.roles))
	for i := range nodes {
		var err error
		if nodes[i], err = p.node(p.run.at(i), nodes[:i]); err != nil {
			return nil, fmt.Errorf("%w: %w", cluster.ErrOption, err)
		}
	}
	return nodes, nil
}

// plannedNode is a node with every template filled in.
type plannedNode struct {
	cluster.Node
	key   string
	ready []scenario.Request
	// client is the command and the environment of an exec client.
	client cluster.Process
}

// node may use the nodes before it.
func (p *planner) node(values nodeValues, before []plannedNode) (plannedNode, error) {
	role := p.roles[values.Index]
	r := p.renderer(role.where, values)
	folder := r.path("home", role.Home)
	home := p.made.under(folder)
	if len(home.Files)+len(home.Folders) == 0 && folder != "." && p.runJob != nil {
		r.fail("home", fmt.Errorf("the set-up left nothing in %q; it made %s", folder, list(p.made.Files)))
	}
	job := r.job(role.Process, home)
	node := plannedNode{key: values.Key, Node: cluster.Node{
		Name: values.Name, Role: role.Role, Command: job.Command, Env: job.Env, Files: job.Files, Folders: job.Folders, Producer: !role.Follower, Joiner: values.Joiner,
	}}
	for n, request := range role.Ready {
		request.Body = r.text(fmt.Sprintf("ready[%d].body", n), request.Body)
		node.ready = append(node.ready, request)
	}
	for n, process := range role.Processes {
		r.where = fmt.Sprintf("%s.processes[%d]", role.where, n)
		node.Processes = append(node.Processes, cluster.Process{
			Name: cmp.Or(process.Name, path.Base(process.Command[0])), Command: r.command(process.Command), Env: r.env(process.Env),
		})
	}
	r.where = "define.twins"
	if values.Twin {
		original := before[values.Original.Index]
		node.TwinOf = original.Name
		for _, name := range p.definition.Twins.Share {
			name = r.path("share", name)
			content, ok := original.Files[name]
			node.Files[name] = content
			if !ok && p.runJob != nil {
				r.fail("share", fmt.Errorf("%s has no file %q; it has %s", original.Name, name, list(original.Files)))
			}
		}
	}
	r.where = "define.client"
	node.client = cluster.Process{Command: r.command(p.client.Command), Env: r.env(p.client.Env)}
	return node, r.err
}
