package hunt

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/hunt/search"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/reports"
	"github.com/btjepsen/btjepsen/scenario"
)

const (
	memoryFile = "search.json"
	// workDir holds the runs in progress.
	workDir = "work"
	// orphanTime is how long a run on the virtual clock may go on writing after its hunt was killed.
	orphanTime = 10 * time.Second
)

// folder is a hunt's output, locked against other hunts.
type folder struct {
	dir    string
	lock   *flock.Flock
	record *findings.Hunt
	memory search.Memory
	// killed says that the last hunt here did not end by itself.
	killed bool
}

type storedMemory struct {
	Format int `json:"format"`
	// Plan is as in the record. The first release left it out.
	Plan string `json:"plan,omitempty"`
	search.Memory
}

// openFolder takes up the hunt that a folder holds, or begins one in an empty folder.
func openFolder(dir string, p plan) (*folder, error) {
	f := &folder{dir: dir}
	entries, _ := os.ReadDir(dir)
	if _, err := os.Stat(f.path(findings.File)); err != nil && (len(entries) > 1 || len(entries) == 1 && entries[0].Name() != runner.LockFile) {
		return nil, usage.Errorf("%s is not empty, and holds no hunt: choose another folder", dir)
	}
	var err error
	if f.lock, err = runner.Lock(dir, "hunt"); err != nil {
		return nil, err
	}
	if err := f.load(p); err != nil {
		return nil, errors.Join(err, f.lock.Unlock())
	}
	_, err = os.Stat(f.path(workDir))
	f.killed = err == nil
	return f, nil
}

func (f *folder) load(p plan) (err error) {
	switch f.record, err = findings.Load(f.path(findings.File)); {
	case errors.Is(err, fs.ErrNotExist):
		f.record = &findings.Hunt{Format: findings.Format, System: p.system, Plan: p.digest, Seed: *p.search.Plan.Seed, Progress: []findings.Point{}, Findings: []*findings.Finding{}}
		for _, kind := range p.search.Plan.Nemesis.Faults {
			f.record.Faults = append(f.record.Faults, string(kind))
		}
		return nil
	case err != nil:
		return usage.Errorf("%w; put it back, or choose another folder", err)
	case f.record.Plan != p.digest:
		return usage.Errorf("%s holds a hunt of %s with other settings: give the same ones to resume it, or choose another folder", f.dir, f.record.System)
	}
	for _, finding := range f.record.Findings {
		if !filepath.IsLocal(finding.Dir) {
			return usage.Errorf("%s names the folder %q, which is not within the hunt's", f.path(findings.File), finding.Dir)
		}
	}
	text, err := os.ReadFile(f.path(memoryFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var stored storedMemory
	switch err = json.Unmarshal(text, &stored); {
	case err != nil:
	case stored.Format != findings.Format:
		err = fmt.Errorf("it has format %d", stored.Format)
	case cmp.Or(stored.Plan, p.digest) != p.digest:
		err = errors.New("it belongs to a hunt with other settings")
	default:
		err = stored.Check(*p.search.Plan.Nemesis)
	}
	if err != nil {
		return usage.Errorf("%s is not this release's memory of this search (%w): remove it to keep the findings and search afresh", f.path(memoryFile), err)
	}
	f.memory = stored.Memory
	return nil
}

// gone reports whether a finding's folder has been removed.
func (f *folder) gone(finding *findings.Finding) bool {
	_, err := os.Stat(f.path(finding.Dir))
	return errors.Is(err, fs.ErrNotExist)
}

// checkFiles reads all that shrinking a finding will need.
func (f *folder) checkFiles(finding *findings.Finding) error {
	dir := f.path(finding.Dir)
	s, err := scenario.Load(filepath.Join(dir, runner.ScenarioFile))
	if err == nil {
		_, err = newDraft(finding, s, filepath.Join(dir, firstRun))
	}
	if err != nil {
		return usage.Errorf("%w: put that file back, or remove %s, which the next run with this finding writes anew", err, dir)
	}
	return nil
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, filepath.FromSlash(name)) }

// publish stores the hunt with its page, and writes its summary to w.
func (f *folder) publish(w io.Writer) error {
	f.record.Updated = time.Now().UTC()
	if err := atomicfile.WriteJSON(f.path(findings.File), f.record); err != nil {
		return err
	}
	err := atomicfile.Write(f.path(memoryFile), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(storedMemory{findings.Format, f.record.Plan, f.memory})
	})
	return errors.Join(err, reports.Hunt(w, f.dir))
}

// keep moves a run's folder to a place in the hunt's, in place of what is there.
func (f *folder) keep(run, name string) error {
	return f.place(name, func(to string) error { return os.Rename(run, to) })
}

// place clears a path in the hunt's folder, and has it filled.
func (f *folder) place(name string, fill func(to string) error) error {
	to := f.path(name)
	if err := errors.Join(os.RemoveAll(to), os.MkdirAll(filepath.Dir(to), 0o755)); err != nil {
		return err
	}
	return fill(to)
}

// freshWork names a folder for a worker's runs, to which no run of a killed hunt can be writing.
func (f *folder) freshWork() string { return f.path(path.Join(workDir, rand.Text()[:8])) }

// clearWork tries again while a run of a killed hunt adds files.
func (f *folder) clearWork() error {
	ctx, cancel := context.WithTimeout(context.Background(), orphanTime)
	defer cancel()
	return clock.Retry(ctx, func(context.Context) error { return os.RemoveAll(f.path(workDir)) })
}

func (f *folder) close() error { return errors.Join(f.clearWork(), f.lock.Unlock()) }

// discard removes a hunt that made no run, which would stand in the way of the corrected command.
func (f *folder) discard() error {
	err := f.close()
	for _, name := range []string{findings.File, memoryFile, "index.html", runner.LockFile, ""} {
		_ = os.Remove(f.path(name)) // whatever else is there stays
	}
	return err
}
