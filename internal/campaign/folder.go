package campaign

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/reports"
)

// recordFile is written into a run's folder last. A run is finished when it has one.
const recordFile = "run.json"

type record struct {
	Format int `json:"format"`
	classmap.Run
}

// A folder is a campaign's output, locked against other campaigns.
type folder struct {
	dir  string
	lock *flock.Flock
}

func openFolder(dir string) (folder, error) {
	if _, err := classmap.Load(filepath.Join(dir, classmap.File)); errors.Is(err, fs.ErrNotExist) {
		for _, name := range []string{"index.html", "junit.xml", "summary.md"} {
			if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
				return folder{}, usage.Errorf("%s has a file %s that is not a campaign's: choose another folder", dir, name)
			}
		}
	} else if err != nil {
		return folder{}, usage.Errorf("%w: choose another folder", err)
	}
	lock, err := runner.Lock(dir, "campaign")
	return folder{dir, lock}, err
}

func (f folder) close() { _ = f.lock.Unlock() }

func (f folder) path(id string) string { return filepath.Join(f.dir, filepath.FromSlash(id)) }

// finished returns the run's record, or false if it has none.
func (f folder) finished(id string) (classmap.Run, bool, error) {
	file := filepath.Join(f.path(id), recordFile)
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return classmap.Run{}, false, nil
	} else if err != nil {
		return classmap.Run{}, false, err
	}
	var r record
	if err := json.Unmarshal(text, &r); err != nil || r.ID != id || r.Format != classmap.Format {
		return classmap.Run{}, false, usage.Errorf("%s is not this release's record of that run: remove it to repeat the run", file)
	}
	return r.Run, true, nil
}

func (f folder) finish(run classmap.Run) error {
	if err := os.MkdirAll(f.path(run.ID), 0o755); err != nil {
		return err
	}
	return atomicfile.WriteJSON(filepath.Join(f.path(run.ID), recordFile), record{classmap.Format, run})
}

// publish judges the map, stores it with its pages, and writes its table to w.
func (f folder) publish(w io.Writer, m, baseline *classmap.Map) error {
	m.Updated = time.Now().UTC()
	m.Judge(baseline)
	if err := atomicfile.WriteJSON(filepath.Join(f.dir, classmap.File), m); err != nil {
		return err
	}
	return reports.Map(w, f.dir)
}

// prune removes the files of runs that passed without a finding and began
// before the cutoff, of this campaign or an earlier one, and returns their IDs.
// The records stay, so the runs still count and are not repeated.
func (f folder) prune(cutoff time.Time) (map[string]bool, error) {
	pruned := map[string]bool{}
	records, err := fs.Glob(os.DirFS(f.dir), runsDir+"/*/*/"+recordFile)
	if err != nil {
		return nil, err
	}
	for _, file := range records {
		run, _, err := f.finished(filepath.ToSlash(filepath.Dir(file)))
		if err != nil || run.Outcome != classmap.Pass || run.Result == nil || run.Result.Findings > 0 || run.Started.After(cutoff) {
			continue
		}
		entries, err := os.ReadDir(f.path(run.ID))
		if err == nil && len(entries) == 1 {
			continue
		}
		run.Report, pruned[run.ID] = "", true
		if err := errors.Join(err, f.finish(run)); err != nil {
			return pruned, err
		}
		for _, entry := range entries {
			if entry.Name() == recordFile {
				continue
			}
			if err := os.RemoveAll(filepath.Join(f.path(run.ID), entry.Name())); err != nil {
				return pruned, err
			}
		}
	}
	return pruned, nil
}
