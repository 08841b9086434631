package define

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/scenario"
)

// disk is the content of a data folder.
type disk struct {
	Files   cluster.Files
	Folders []string
}

func (d disk) under(folder string) disk {
	if folder == "." {
		return d
	}
	out := disk{Files: cluster.Files{}}
	for name, content := range d.Files {
		if rest, ok := strings.CutPrefix(name, folder+"/"); ok {
			out.Files[rest] = content
		}
	}
	for _, name := range d.Folders {
		if rest, ok := strings.CutPrefix(name, folder+"/"); ok {
			out.Folders = append(out.Folders, rest)
		}
	}
	return out
}

func (p *planner) setUp(ctx context.Context) error {
	for i, step := range p.definition.Setup {
		if !step.EachNode {
			if err := p.takeStep(ctx, i, "", p.run); err != nil {
				return err
			}
			continue
		}
		for at, node := range p.run.Nodes {
			if node.Twin && step.SkipTwins || node.Joiner && step.SkipJoiners {
				continue
			}
			if err := p.takeStep(ctx, i, " for "+node.Name, p.run.at(at)); err != nil {
				return err
			}
		}
	}
	return nil
}

var plainWord = regexp.MustCompile(`^[A-Za-z][\w-]*$`)

// subcommand returns a command up to its first flag or template, either of which may hold a secret.
func subcommand(command []string) string {
	end := 1
	for end < len(command) && plainWord.MatchString(command[end]) {
		end++
	}
	return strings.Join(command[:end], " ")
}

func (p *planner) takeStep(ctx context.Context, i int, forNode string, values any) error {
	step, r := p.definition.Setup[i], p.renderer(fmt.Sprintf("define.setup[%d]", i), values)
	job, output := r.job(step.Process, p.made), r.path("output", step.Output)
	if r.err != nil {
		return fmt.Errorf("%w: %w", cluster.ErrOption, r.err)
	}
	if p.runJob == nil {
		return nil
	}
	p.progress(fmt.Sprintf("set-up step %d of %d%s: %s", i+1, len(p.definition.Setup), forNode, subcommand(step.Command)))
	job.Reusable = p.definition.ReuseSetup
	result, err := p.runJob(ctx, job)
	if err != nil {
		return fmt.Errorf("%s%s (%s): %w", r.where, forNode, subcommand(step.Command), err)
	}
	p.made = disk{cluster.Files{}, result.Folders}
	maps.Copy(p.made.Files, result.Files)
	if step.Output != "" {
		p.made.Files[output] = []byte(result.Output)
	}
	return nil
}

// job lays a process's copies, and then its files, over the given ones.
func (r *renderer) job(p scenario.Process, base disk) cluster.Job {
	files, folders := maps.Clone(base.Files), slices.Clone(base.Folders)
	for _, name := range p.Folders {
		folders = append(folders, r.path("folders", name))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Copy)) {
		r.fail("copy", copyIn(files, r.path("copy", name), r.text("copy."+name, p.Copy[name])))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Files)) {
		files[r.path("files", name)] = []byte(r.text("files."+name, p.Files[name]))
	}
	if _, ok := files["."]; ok {
		r.fail("files", fmt.Errorf("a file needs a name under %s", cluster.DataDir))
	}
	return cluster.Job{Command: r.command(p.Command), Env: r.env(p.Env), Files: files, Folders: folders}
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
