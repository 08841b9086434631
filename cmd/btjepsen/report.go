package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/campaign"
	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/reports"
)

func init() { commands = append(commands, newReportCommand) }

func newReportCommand() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:   "report FILE | DIR",
		Short: "Draw the report of a history, a run or a campaign",
		Long: `Check a history, or the one in a run's folder, and write its report as one offline
HTML file. For a campaign's folder, draw its pages again from map.json.

The exit code is 0 once the report is written, whatever it shows.`,
		Example: `  btjepsen report store/latest
  btjepsen report theirs.jsonl.gz --out theirs.html`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			source, err := findSource(args[0])
			switch {
			case err != nil:
				return err
			case filepath.Base(source) != classmap.File:
				out, err = reportRun(cmd.Context(), source, out)
			case out != "":
				return errors.New("a campaign's pages stay in its folder: leave out --out")
			default:
				out, err = filepath.Join(filepath.Dir(source), "index.html"), reportMap(cmd.OutOrStdout(), source)
			}
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), "Report:", display.Text(out))
			}
			return err
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "file to write (default: beside the history)")
	return cmd
}

// findSource returns the file that a path stands for.
func findSource(path string) (string, error) {
	if info, err := os.Stat(path); err != nil {
		return "", err
	} else if info.Mode().IsRegular() {
		return path, nil
	} else if !info.IsDir() {
		return "", fmt.Errorf("%s is not a regular file: a report reads its history more than once", path)
	}
	if history := runner.HistoryIn(path); history != "" {
		return history, nil
	}
	if _, err := os.Stat(filepath.Join(path, classmap.File)); err == nil {
		return filepath.Join(path, classmap.File), nil
	}
	return "", fmt.Errorf("%s holds neither %s nor %s", path, runner.HistoryFile, classmap.File)
}

func reportMap(w io.Writer, file string) error {
	if _, err := classmap.Load(file); err != nil {
		return err
	}
	return failure(reports.Map(w, filepath.Dir(file)))
}

// reportRun returns the file that it wrote.
func reportRun(ctx context.Context, history, out string) (string, error) {
	var stored runner.Stored
	name := filepath.Base(history)
	for _, ext := range []string{".gz", ".zst", ".jsonl"} {
		name = strings.TrimSuffix(name, ext)
	}
	page := name + ".html"
	if name == "history" {
		// Only result.json knows of a harness failure, or of what a scenario was to find.
		var err error
		if stored, err = runner.Load(filepath.Dir(history)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
		page = runner.ReportFile
	}
	if out == "" {
		out = filepath.Join(filepath.Dir(history), page)
	}
	if campaign.SameFile(out, history) {
		return "", fmt.Errorf("--out %s would overwrite the history", out)
	}
	if info, err := os.Stat(out); err == nil && info.Size() > 0 && !strings.HasPrefix(filepath.Ext(out), ".htm") {
		return "", fmt.Errorf("--out %s exists and is not an .html file, so it is left alone", out)
	}
	result, err := untilInterrupted(ctx, func() (*checker.Result, error) { return runner.CheckFile(history, checker.Options{}) })
	if err != nil && (stored.Failure == "" || ctx.Err() != nil) {
		return "", err
	}
	options := reports.Options{Failure: stored.Failure, Dir: filepath.Dir(out)}
	if result != nil {
		options.Verdict = verdictOf(result, stored)
	}
	if err := os.MkdirAll(options.Dir, 0o755); err != nil {
		return "", failure(err)
	}
	return out, failure(atomicfile.Write(out, func(w io.Writer) error { return reports.HTML(w, history, result, options) }))
}

// verdictOf keeps the stored verdict, unless that was of another history.
func verdictOf(result *checker.Result, stored runner.Stored) *checker.Verdict {
	if old := stored.Result; old != nil && stored.Verdict != nil && old.Counts == result.Counts && old.Criterion == result.Criterion {
		return stored.Verdict
	}
	if claim, err := checker.ClaimOf(result.Run); err == nil {
		return new(result.Meets(claim))
	}
	return nil
}
