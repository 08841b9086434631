package reports

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

// Options tell a report what the history does not.
type Options struct {
	// Verdict is the result held against the run's expectation, if it had one.
	Verdict *checker.Verdict
	// Failure says how the harness or its environment failed. Unless the Verdict
	// is a violation, the page then leads with that, and gives the system no class.
	Failure string
	// Dir is the folder that the page will be stored in, from which its links to
	// the history and the logs start. Default: the history's folder.
	Dir string
	// Live is for a history that is still being written. The page then has only the timeline, the
	// tree and the faults, and fetches itself again every few seconds.
	Live bool
}

const (
	listedRows       = 100
	maxLinearization = 400 << 10
)

type runPage struct {
	summary
	Result   *checker.Result
	Verdict  *checker.Verdict
	Failure  string
	Live     bool
	Groups   []witnessGroup
	Timeline timeline
	Tree     treeView
	Faults   []checker.Episode
	Findings []checker.Finding
	Reorgs   []reorgBar
	Replaced *replacement
	Files    []fileLink
	Logs     []fileLink
	// Linearization is Porcupine's page, and NoLinearization the reason for its absence.
	Linearization, NoLinearization string
}

type reorgBar struct {
	checker.ReorgCount
	Percent int
}

type fileLink struct{ Name, Href string }

// HTML writes the report of the history at historyPath, whose result is r, as
// one page that needs no network. Its size is bounded whatever the history's.
// The result may be nil if options.Failure says why there is none.
func HTML(w io.Writer, historyPath string, r *checker.Result, options Options) error {
	page := runPage{Result: r, Verdict: options.Verdict, Failure: paragraphs(options.Failure)}
	page.Files, page.Logs = storedFiles(historyPath, cmp.Or(options.Dir, filepath.Dir(historyPath)))
	if r != nil {
		if err := page.fill(historyPath, r); err != nil {
			return err
		}
	} else if options.Failure == "" {
		return errors.New("a report needs a result or a failure")
	}
	if page.Failure != "" && !page.violated() {
		page.Figures, page.Periods, page.Diagnosis = nil, nil, explanation{} // they may be the harness's doing
		page.Class, page.Headline, page.Tone, page.Verdict = "no verdict", "The harness failed", "harness", nil
		page.Meaning = []string{"This says nothing about the system under test."}
	}
	if page.Live = options.Live && r != nil; page.Live {
		page.Class, page.Headline, page.Tone, page.Timeline.Phases[0] = "live", "The cluster is up", "unknown", "up"
		page.Timeline.Pins = []pin{}
	}
	return templates.ExecuteTemplate(w, "run.html", page)
}

func phaseNames(r *checker.Result) [3]string {
	switch {
	case onlyWatched(r):
		return [3]string{"observation", "closing window", "the nodes must agree and go on in it"}
	case r.Recovery == nil:
		return [3]string{"workload, with no whole recovery after it", "recovery", "no fault from here on"}
	}
	return [3]string{"workload", "recovery", "no fault from here on"}
}

func (page runPage) violated() bool {
	return page.Verdict != nil && page.Verdict.Outcome == checker.Violation
}

// Passed says that nothing on the page is an alarm.
func (page runPage) Passed() bool { return page.Verdict != nil && page.Verdict.Outcome == checker.Pass }

// Reproduced says that the run passes because it showed a known failure, which a green "pass" would hide.
func (page runPage) Reproduced() bool { return page.Passed() && page.Verdict.Sought != "" }

// Witnessed lists the groups that the diagnosis does, or does not, explain.
func (page runPage) Witnessed(follows bool) []witnessGroup {
	return slices.DeleteFunc(slices.Clone(page.Groups), func(g witnessGroup) bool { return g.Follows != follows })
}

// AlsoViolated lists the violated properties that decide neither the class nor the verdict.
func (page runPage) AlsoViolated() []propertyRow {
	return slices.DeleteFunc(slices.Clone(page.Beyond), func(row propertyRow) bool { return len(row.Witnesses) == 0 })
}

func (page *runPage) fill(historyPath string, r *checker.Result) error {
	file, err := os.Open(historyPath)
	if err != nil {
		return err
	}
	defer file.Close()
	d, err := readDigest(file, r.Duration, r.Counts.Operations)
	if err != nil {
		return fmt.Errorf("%s: %w", historyPath, err)
	}
	page.summary = summarise(r, page.Verdict)
	groups, cards, marked := witnessGroups(d, slices.Concat(page.Criteria, page.Guarantees, page.Beyond))
	page.Groups, page.Timeline, page.Tree = groups, newTimeline(d, r, cards), newTree(d, marked)
	page.Timeline.Phases = phaseNames(r)
	page.Timeline.Logs = logPins(r, page.diagnosis, filepath.Join(filepath.Dir(historyPath), "logs"))
	page.Faults, page.Findings = r.Faults[:min(listedRows, len(r.Faults))], r.Findings[:min(listedRows, len(r.Findings))]
	page.Replaced = newReplacement(d, r.Figures.DoubleSpends)
	most := 1
	for _, reorg := range r.Figures.Reorgs {
		most = max(most, reorg.Count)
	}
	for _, reorg := range r.Figures.Reorgs {
		page.Reorgs = append(page.Reorgs, reorgBar{reorg, max(100*reorg.Count/most, 1)})
	}
	if r.Properties[checker.Linearizable].Status == checker.Violated {
		// A picture that cannot be drawn must not cost the rest of the report.
		if page.Linearization, err = linearization(file, r); err != nil {
			page.NoLinearization = display.Text(err.Error())
		}
	}
	return nil
}

func linearization(history io.ReadSeeker, r *checker.Result) (string, error) {
	if _, err := history.Seek(0, io.SeekStart); err != nil {
		return "", err
	}
	var page bytes.Buffer
	if err := checker.Visualize(&page, history, r); err != nil {
		return "", err
	}
	if page.Len() > maxLinearization {
		return "", fmt.Errorf("it would add %d KiB to this page", page.Len()>>10)
	}
	return page.String(), nil
}

// storedFiles links to what lies beside the history, as seen from the folder from.
func storedFiles(historyPath, from string) (files, logs []fileLink) {
	dir := filepath.Dir(historyPath)
	link := func(to *[]fileLink, path string) {
		if _, err := os.Stat(path); err == nil {
			*to = append(*to, fileLink{display.Name(filepath.Base(path)), relativeURL(from, path)})
		}
	}
	link(&files, historyPath)
	if !strings.HasPrefix(filepath.Base(historyPath), "history.jsonl") {
		return files, nil // not a run's folder, so its neighbours are strangers
	}
	link(&files, filepath.Join(dir, "result.json"))
	link(&files, filepath.Join(dir, "scenario.yaml"))
	entries, _ := os.ReadDir(filepath.Join(dir, "logs"))
	for _, entry := range entries {
		link(&logs, filepath.Join(dir, "logs", entry.Name()))
	}
	return files, logs
}

func relativeURL(from, path string) string {
	relative, err := filepath.Rel(realDir(from), realDir(filepath.Dir(path)))
	if err != nil {
		relative = "."
	}
	return pathURL(filepath.ToSlash(filepath.Join(relative, filepath.Base(path))))
}

// realDir sees through a link such as store/latest, which moves with the next run.
func realDir(dir string) string {
	if absolute, err := filepath.Abs(dir); err == nil {
		dir = absolute
	}
	if resolved, err := filepath.EvalSymlinks(dir); err == nil {
		dir = resolved
	}
	return dir
}
