package campaign

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

// Merge copies the shards of one campaign, each a folder, into dir and maps them
// as one. A folder of shards stands for them all. The baseline may be nil. The table is written to w.
func Merge(w io.Writer, dir string, folders []string, baseline *classmap.Map) (*classmap.Map, error) {
	var shards []string
	for _, folder := range folders {
		shards = append(shards, shardsIn(folder)...)
	}
	parts, err := loadShards(dir, shards)
	if err != nil {
		return nil, err
	}
	f, err := openFolder(dir)
	if err != nil {
		return nil, err
	}
	defer f.close()
	first := parts[0]
	m := &classmap.Map{
		Format: classmap.Format, Plan: first.Plan, ShardCount: first.ShardCount, Merged: true, OutOfBudget: true,
		Profile: first.Profile, Faults: first.Faults, Systems: first.Systems, Runs: []classmap.Run{},
	}
	for i, part := range parts {
		m.Shards, m.Runs = append(m.Shards, part.Shards...), append(m.Runs, part.Runs...)
		m.OutOfBudget = m.OutOfBudget && (part.OutOfBudget || part.Count(classmap.Pending) == 0)
		for j, s := range m.Systems {
			if s.Lacks == "" {
				m.Systems[j].Lacks = part.System(s.Name).Lacks
			}
		}
		for _, run := range part.Runs {
			if err := f.copyRun(shards[i], run); err != nil {
				return nil, err
			}
		}
	}
	m.OutOfBudget = m.OutOfBudget && m.Count(classmap.Pending) > 0
	slices.Sort(m.Shards)
	slices.SortStableFunc(m.Runs, func(a, b classmap.Run) int { return cmp.Compare(a.Seed, b.Seed) })
	return m, f.publish(w, m, baseline)
}

// shardsIn returns a folder that has a map, and else those of its subfolders that have one. A CI
// service may download one artifact into a folder, and several into its subfolders.
func shardsIn(folder string) []string {
	hasMap := func(dir string) bool {
		_, err := os.Stat(filepath.Join(dir, classmap.File))
		return err == nil
	}
	var shards []string
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if dir := filepath.Join(folder, entry.Name()); hasMap(dir) {
			shards = append(shards, dir)
		}
	}
	if hasMap(folder) || len(shards) == 0 {
		return []string{folder} // loading it tells what is wrong with it
	}
	return shards
}

func loadShards(into string, shards []string) ([]*classmap.Map, error) {
	if len(shards) == 0 {
		return nil, usage.Errorf("name the folders of the shards to merge")
	}
	var parts []*classmap.Map
	holder := map[int]string{}
	for _, dir := range shards {
		part, err := classmap.Load(filepath.Join(dir, classmap.File))
		switch {
		case err != nil:
			return nil, usage.Errorf("%w", err)
		case SameFile(dir, into):
			return nil, usage.Errorf("%s is one of the shards: merge into another folder", into)
		case part.ShardCount == 0:
			return nil, usage.Errorf("%s is a whole campaign, not a shard", dir)
		case len(parts) > 0 && (part.Plan != parts[0].Plan || part.ShardCount != parts[0].ShardCount):
			return nil, usage.Errorf("%s and %s are shards of different campaigns", shards[0], dir)
		}
		for _, index := range part.Shards {
			if other, taken := holder[index]; taken {
				return nil, usage.Errorf("%s and %s both hold shard %d", other, dir, index)
			}
			holder[index] = dir
		}
		// A run's folder is replaced, so its name must not stand for more than a run.
		for _, run := range part.Runs {
			if ok, _ := path.Match(runsDir+"/*/*", run.ID); !ok || path.Clean(run.ID) != run.ID {
				return nil, usage.Errorf("%s: %q is not the folder of a run", dir, run.ID)
			}
		}
		parts = append(parts, part)
	}
	return parts, nil
}

// SameFile says that two paths lead to one existing file or folder.
func SameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

func (f folder) copyRun(shard string, run classmap.Run) error {
	if run.Outcome == classmap.Pending || run.Outcome == classmap.Skipped {
		return nil
	}
	from := filepath.Join(shard, filepath.FromSlash(run.ID))
	if _, err := os.Stat(from); errors.Is(err, fs.ErrNotExist) {
		return usage.Errorf("%s is missing from its shard", from)
	}
	if err := os.RemoveAll(f.path(run.ID)); err != nil {
		return err
	}
	if err := os.CopyFS(f.path(run.ID), os.DirFS(from)); err != nil {
		return fmt.Errorf("copying %s: %w", from, err)
	}
	return nil
}
