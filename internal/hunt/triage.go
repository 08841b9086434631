package hunt

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/findings"
	"github.com/btjepsen/btjepsen/internal/hunt/search"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/run/shrink"
	"github.com/btjepsen/btjepsen/scenario"
)

// The files and folders of a finding, beside its scenario.
const (
	firstRun    = "first"
	smallestRun = "smallest"
	draftFile   = "report.md"
)

const (
	shrinkTries = 2
	repeats     = 5
)

// needsRepeat reports whether a violation is new, and one that a busy machine could have caused. It needs the lock.
func (w *worker) needsRepeat(o runner.Outcome) bool {
	c := causeOf(o.Stored)
	return c.timed && !w.known(c.signature) && w.record.Index(c.signature) < 0
}

// repeatAlone waits for the other runs on the engine to end, and reports whether the run's steps then fail in such a way again.
func (w *worker) repeatAlone(ctx context.Context, o runner.Outcome) (bool, error) {
	s, err := scenario.Load(filepath.Join(o.Dir, runner.ScenarioFile))
	if err != nil {
		return false, err
	}
	w.locked(func() {
		w.say("Repeating a run alone, since a busy machine could have caused this: %s", causeOf(o.Stored).signature)
	})
	again, err := w.run(ctx, s, w.dir+"-alone", wholeEngine)
	return again.Violated() && causeOf(again.Stored).timed, err
}

// group adds one cause of a violation to the finding that has its signature, or makes it a new one. It needs the lock.
func (w *worker) group(asked search.Trial, o runner.Outcome, c cause) error {
	at := w.record.Index(c.signature)
	if at >= 0 && !w.gone(w.record.Findings[at]) {
		w.record.Findings[at].Seen++
		return nil
	}
	property, _, _ := strings.Cut(c.signature, ":")
	f := &findings.Finding{
		Signature: c.signature, Dir: fmt.Sprintf("findings/%s-%.4x", property, sha256.Sum256([]byte(c.signature))),
		Broken: c.broken, Witness: c.witness.Text, Diagnosis: c.diagnosis, Known: w.known(c.signature), Seen: 1, First: w.record.Effort,
	}
	// One run can be the first of several findings.
	if err := w.place(path.Join(f.Dir, firstRun), func(to string) error { return os.CopyFS(to, os.DirFS(o.Dir)) }); err != nil {
		return err
	}
	s, err := scenario.Load(w.path(path.Join(f.Dir, firstRun, runner.ScenarioFile)))
	if err != nil {
		return err
	}
	// The stored steps of a seed name the leader of that one run.
	if asked.Kind == search.Seeded {
		s.Steps = asked.Steps
	}
	f.Faults = shrink.Faults(s)
	if err := w.describe(f, s, firstRun); err != nil {
		return err
	}
	if at >= 0 {
		f.Seen += w.record.Findings[at].Seen
		w.record.Findings = slices.Delete(w.record.Findings, at, at+1)
	}
	w.record.Findings = append(w.record.Findings, f)
	if f.Known {
		w.say("Known finding: %s", f.Signature)
		return w.publish(io.Discard)
	}
	w.say("New finding, in run %d: %s (%s)", w.record.Runs, f.Signature, w.path(f.Dir))
	if w.Shrink > 0 {
		w.unshrunk = append(w.unshrunk, f)
	}
	if w.UntilFinding {
		w.endSearch()
	}
	return w.publish(io.Discard)
}

// shrink goes on from the finding's smallest scenario so far.
func (w *worker) shrink(ctx context.Context, f *findings.Finding) error {
	s, err := scenario.Load(w.path(path.Join(f.Dir, runner.ScenarioFile)))
	if err != nil {
		return err
	}
	budget := w.Shrink
	if deadline, ok := ctx.Deadline(); ok {
		budget = min(budget, time.Until(deadline))
	}
	tell := func(text string) { w.locked(func() { w.say("  %s: %s", path.Base(f.Dir), text) }) }
	tell("shrinking for up to " + display.Duration(budget))
	// A candidate's run takes the place of the one that is shown only once it has been repeated.
	candidate := fmt.Sprint(workDir, "/", path.Base(f.Dir))
	result, err := shrink.Shrink(ctx, s, shrink.Options{
		Tries: shrinkTries, Confirm: repeats, Budget: budget, Progress: tell,
		Breaks: func(ctx context.Context, s scenario.Scenario) (bool, error) {
			o, err := w.run(ctx, s, w.dir, 1)
			if !o.Violated() || indexOf(causesOf(o.Stored), f.Signature) < 0 {
				return false, err
			}
			return true, w.keep(o.Dir, candidate)
		},
	})
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case result.Reproduced > 0:
		f.Faults, f.Reproduced, f.Repeats, f.Shrunk = shrink.Faults(result.Scenario), result.Reproduced, result.Runs, result.Complete
		return errors.Join(err, w.keep(w.path(candidate), path.Join(f.Dir, smallestRun)), w.describe(f, result.Scenario, smallestRun))
	case result.Runs == repeats && f.Reproduced == 0 && shrink.Faults(result.Scenario) == f.Faults:
		f.Repeats, f.Shrunk = f.Repeats+repeats, result.Complete
		return errors.Join(err, w.describe(f, s, firstRun))
	case result.Runs == 0 && f.Repeats == 0:
		// No time was left for a rate. The next call goes on from here.
		f.Faults = shrink.Faults(result.Scenario)
		return errors.Join(err, w.describe(f, result.Scenario, firstRun))
	}
	return err
}

// describe writes a finding's scenario, and its draft from the run in one of its folders.
func (w *worker) describe(f *findings.Finding, s scenario.Scenario, run string) error {
	s.Name, s.Description = "", fmt.Sprintf("Found by a hunt: %s. Its rate: %s.", f.Signature, f.Rate())
	if err := atomicfile.Write(w.path(path.Join(f.Dir, runner.ScenarioFile)), s.Write); err != nil {
		return err
	}
	d, err := newDraft(f, s, w.path(path.Join(f.Dir, run)))
	if err != nil {
		return err
	}
	return atomicfile.Write(w.path(path.Join(f.Dir, draftFile)), d.write)
}
