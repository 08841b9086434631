package runner

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/reports"
)

// Folder is the folder of a run in progress.
type Folder struct {
	Dir     string
	History *os.File
	made    bool // by us
	inStore bool
	traced  bool
	// headerRoom is how many spaces follow the header, for replaceHeader.
	headerRoom int
}

// NewFolder makes a run's folder and its empty history.
func NewFolder(options Options, system string) (Folder, error) {
	if options.Dir != "" {
		f, err := claim(options.Dir)
		if errors.Is(err, fs.ErrExist) {
			err = usage.Errorf("%s holds a run already: choose another folder", options.Dir)
		}
		return f, err
	}
	base := Stamped(options.Store, system)
	for n, dir := 2, base; ; n, dir = n+1, fmt.Sprintf("%s-%d", base, n) {
		if f, err := claim(dir); !errors.Is(err, fs.ErrExist) {
			f.inStore = true
			return f, err
		}
	}
}

// Stamped returns the path STORE/SYSTEM/TIME for this moment.
func Stamped(store, system string) string {
	return filepath.Join(FolderOf(cmp.Or(store, "store"), system), time.Now().UTC().Format("20060102T150405Z"))
}

// FolderOf returns the path STORE/SYSTEM.
func FolderOf(store, system string) string {
	// The escape keeps a user's name for a system to one folder inside the store.
	name := url.PathEscape(system)
	if name == "." || name == ".." {
		name = "system"
	}
	return filepath.Join(store, name)
}

// LogsIn returns a driver.Env.Log that writes into a folder, which it makes when needed.
func LogsIn(dir string) func(name string) (io.WriteCloser, error) {
	return func(name string) (io.WriteCloser, error) {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			return nil, err
		}
		return os.Create(filepath.Join(dir, url.PathEscape(name)+".log"))
	}
}

// claim makes the history, which only one run can. A scenario alone is kept from harm too.
func claim(dir string) (Folder, error) {
	if _, err := os.Stat(filepath.Join(dir, ScenarioFile)); err == nil {
		return Folder{}, fs.ErrExist
	}
	_, err := os.Stat(dir)
	f := Folder{Dir: dir, made: err != nil}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return f, fmt.Errorf("making the run's folder: %s", err.Error())
	}
	f.History, err = os.OpenFile(filepath.Join(dir, HistoryFile), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	return f, err
}

// Discard removes a folder in which no run took place.
func (f Folder) Discard() {
	_ = f.History.Close()
	_ = os.Remove(f.History.Name())
	_ = os.Remove(filepath.Join(f.Dir, ScenarioFile))
	_ = os.Remove(filepath.Join(f.Dir, TraceFile))
	if f.made {
		_ = os.Remove(f.Dir)
	}
}

// Judge closes the history, checks it, and stores the result and then the
// report. failure is what went wrong while recording, if anything did.
func (f Folder) Judge(judge func(*checker.Result) checker.Verdict, failure error) Outcome {
	o := Outcome{Dir: f.Dir}
	// With these collections the run, the check and the report use the same memory in turn.
	runtime.GC()
	var err error
	o.Result, err = f.check()
	runtime.GC()
	if o.Result != nil {
		o.Verdict = new(judge(o.Result))
	}
	if o.Err = oneFullDisk(errors.Join(failure, err), f.Dir); o.Err != nil {
		o.Failure = o.Err.Error()
		if !o.Violated() {
			o.Verdict = nil
		}
	} else if o.Result == nil {
		o.Failure = "the run was interrupted before its nodes had started"
	}
	o.Err = errors.Join(o.Err, atomicfile.Write(filepath.Join(f.Dir, ResultFile), o.Write))
	defer f.makeLatest()
	if f.traced && o.ExitCode() == ExitPass {
		return o
	}
	err = atomicfile.Write(filepath.Join(f.Dir, ReportFile), func(w io.Writer) error {
		return reports.HTML(w, f.History.Name(), o.Result, reports.Options{Verdict: o.Verdict, Failure: o.Failure})
	})
	// A picture that failed changes no verdict.
	if err != nil && o.Result != nil && !errors.Is(o.Err, syscall.ENOSPC) {
		o.Warnings = append(o.Warnings, "the report could not be written: "+err.Error())
	}
	o.Reported, o.Err = err == nil, oneFullDisk(o.Err, f.Dir)
	return o
}

// oneFullDisk replaces the many errors that a full disk brings by one, and keeps the others.
func oneFullDisk(err error, dir string) error {
	for _, errno := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT} {
		if errors.Is(err, errno) {
			return errors.Join(fmt.Errorf("the run could not be stored whole in %s: %w; make room, or choose another folder", dir, errno), without(err, errno))
		}
	}
	return err
}

func without(err, unwanted error) error {
	if !errors.Is(err, unwanted) {
		return err
	}
	var rest []error
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			rest = append(rest, without(part, unwanted))
		}
	}
	return errors.Join(rest...)
}

// Writer returns the history. With its first line the run becomes the latest, so
// that one that is killed does not leave the pass before it in its place.
func (f Folder) Writer() io.Writer { return &historyWriter{folder: f} }

type historyWriter struct {
	folder Folder
	begun  bool
}

func (w *historyWriter) Write(line []byte) (int, error) {
	if w.begun {
		return w.folder.History.Write(line)
	}
	w.begun = true
	w.folder.makeLatest()
	_, err := w.folder.History.Write(padded(line, len(line)+w.folder.headerRoom))
	return len(line), err
}

// headerRoom is more than faults can add to a claim.
const headerRoom = 64

// padded fills a line up with spaces.
func padded(line []byte, length int) []byte {
	return slices.Concat(bytes.TrimSuffix(line, []byte("\n")), bytes.Repeat([]byte(" "), length-len(line)), []byte("\n"))
}

// replaceHeader writes over the history's first line, while the run goes on.
func (f Folder) replaceHeader(header history.Header) error {
	file, err := os.Open(f.History.Name())
	if err != nil {
		return err
	}
	defer file.Close()
	old, err := bufio.NewReader(file).ReadBytes('\n')
	var line bytes.Buffer
	if err = errors.Join(err, history.NewWriter(&line, header).Err()); err != nil {
		return err
	}
	if line.Len() > len(old) {
		return errors.New("the history's header has no room for the new claim")
	}
	_, err = f.History.WriteAt(padded(line.Bytes(), len(old)), 0)
	return err
}

func (f Folder) makeLatest() {
	if f.inStore {
		parent := filepath.Dir(f.Dir)
		link(filepath.Base(f.Dir), filepath.Join(parent, "latest"))
		link(filepath.Join(filepath.Base(parent), filepath.Base(f.Dir)), filepath.Join(filepath.Dir(parent), "latest"))
	}
}

func (f Folder) check() (*checker.Result, error) {
	if err := f.History.Close(); err != nil {
		return nil, err
	}
	if info, err := os.Stat(f.History.Name()); err != nil || info.Size() == 0 {
		return nil, err
	}
	return CheckFile(f.History.Name(), checker.Options{})
}

// link is a convenience, which a file system without links goes without.
func link(target, name string) {
	if info, err := os.Lstat(name); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		_ = os.Remove(name)
	}
	_ = os.Symlink(target, name)
}
