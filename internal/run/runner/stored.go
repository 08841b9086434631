package runner

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/btjepsen/btjepsen/checker"
)

// The files of a run's folder.
const (
	HistoryFile  = "history.jsonl"
	ResultFile   = "result.json"
	ReportFile   = "report.html"
	ScenarioFile = "scenario.yaml"
	TraceFile    = "trace.jsonl"
)

// HistoryIn returns the history in a run's folder, which its owner may have
// compressed since, or "" if there is none.
func HistoryIn(dir string) string {
	for _, suffix := range []string{"", ".gz", ".zst"} {
		file := filepath.Join(dir, HistoryFile+suffix)
		if _, err := os.Stat(file); !errors.Is(err, fs.ErrNotExist) {
			return file
		}
	}
	return ""
}

// CheckFile judges the history in a file. Its errors name the file.
func CheckFile(name string, options checker.Options) (*checker.Result, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	result, err := checker.Check(file, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return result, nil
}

// Stored is result.json: the checker's result, and how the run stands by it.
type Stored struct {
	// Result is nil if the run wrote no history.
	*checker.Result
	// Verdict is nil after a Failure, unless the history proves a violation all the same.
	Verdict *checker.Verdict `json:"verdict,omitempty"`
	Failure string           `json:"failure,omitempty"`
}

// Violated says that the system broke its claim, whatever else went wrong.
func (s Stored) Violated() bool { return s.Verdict != nil && s.Verdict.Outcome == checker.Violation }

// Write writes the object that --json prints.
func (s Stored) Write(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	if s.Result == nil {
		return encoder.Encode(struct {
			Format  int    `json:"format"`
			Failure string `json:"failure"`
		}{checker.Format, s.Failure})
	}
	return encoder.Encode(s)
}

// Load reads the result in a run's folder.
func Load(dir string) (Stored, error) {
	var s Stored
	file := filepath.Join(dir, ResultFile)
	text, err := os.ReadFile(file)
	if err != nil {
		return s, err
	}
	if err := json.Unmarshal(text, &s); err != nil {
		return s, fmt.Errorf("%s: %w", file, err)
	}
	if s.Result != nil && s.Format > checker.Format {
		return s, fmt.Errorf("%s has format %d; this release reads up to %d", file, s.Format, checker.Format)
	}
	if s.Result != nil && s.Criterion == "" {
		s.Result = nil
	}
	return s, nil
}
