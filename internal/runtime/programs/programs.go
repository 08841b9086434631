// Package programs finds or builds the Linux executables that go into images.
package programs

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

const (
	// DirVariable names a folder with a subfolder of programs for each system.
	DirVariable = "BTJEPSEN_PROGRAMS"
	// SelfVariable names a Linux build of the harness, for the sidecar.
	SelfVariable = "BTJEPSEN_LINUX_BINARY"

	module      = "github.com/btjepsen/btjepsen"
	selfPackage = module + "/cmd/btjepsen"
)

// DirFor returns the system's folder under DirVariable, or "". Systems of one
// family, such as fabric-raft and fabric-bft, may share the folder "fabric".
func DirFor(system string) string {
	root := os.Getenv(DirVariable)
	if root == "" {
		return ""
	}
	family, _, _ := strings.Cut(system, "-")
	for _, name := range []string{system, family} {
		if info, err := os.Stat(filepath.Join(root, name)); err == nil && info.IsDir() {
			return filepath.Join(root, name)
		}
	}
	return ""
}

// HaveGo says what to do if the go command is missing.
func HaveGo() error {
	if _, err := exec.LookPath("go"); err != nil {
		return errors.New("the go command is not on PATH: install Go, or give the programs with --bin-dir or --image")
	}
	return nil
}

// Build is a Go program for Linux.
type Build struct {
	Package, Version, Arch string
	Race                   bool
}

func (b Build) cached() (string, error) {
	cache, err := os.UserCacheDir()
	file := filepath.Join(cache, "btjepsen", filepath.FromSlash(b.Package)+"@"+b.Version, "linux-"+b.Arch)
	if b.Race {
		file += "-race"
	}
	return file, err
}

func (b Build) crosses() bool { return runtime.GOOS != "linux" || runtime.GOARCH != b.Arch }

// CanInstall says why Install would fail at once, or returns nil.
func (b Build) CanInstall() error {
	if b.Race && b.crosses() {
		return fmt.Errorf("the race detector needs cgo, so btjepsen must itself run on Linux on %s to build with it", b.Arch)
	}
	file, err := b.cached()
	if err != nil {
		return err
	}
	if _, err := os.Stat(file); err != nil {
		return HaveGo()
	}
	return nil
}

// Install returns the path of the program, building it on first use.
func (b Build) Install(ctx context.Context, progress func(string)) (string, error) {
	file, err := b.cached()
	if err != nil {
		return "", err
	}
	dir := filepath.Dir(file)
	if _, err := os.Stat(file); err == nil {
		return file, nil
	}
	if err := HaveGo(); err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	// go install refuses GOBIN when it cross-compiles, so GOPATH says where it goes.
	gopath, err := os.MkdirTemp(dir, "build")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(gopath)
	settings, err := goSettings(ctx)
	if err != nil {
		return "", err
	}
	// Older programs reach into the runtime, which today's linker allows only when told.
	cmd := goCommand(ctx, b.Arch, "install", "-v", "-trimpath", fmt.Sprint("-race=", b.Race), "-ldflags=-s -w -checklinkname=0", "--", b.Package+"@"+b.Version)
	cmd.Dir = gopath
	cmd.Env = append(append(cmd.Env, settings...), "GOENV=off", "GOBIN=", "GOFLAGS=", "GOPATH="+gopath)
	if b.Race {
		cmd.Env = append(cmd.Env, "CGO_ENABLED=1")
	}
	if err := build(cmd, path.Base(b.Package)+" "+b.Version, progress); err != nil {
		return "", err
	}
	bin := filepath.Join(gopath, "bin")
	if b.crosses() {
		bin = filepath.Join(bin, "linux_"+b.Arch)
	}
	built, err := os.ReadDir(bin)
	if err != nil || len(built) != 1 {
		return "", fmt.Errorf("go install %s@%s did not make exactly one program", b.Package, b.Version)
	}
	return file, os.Rename(filepath.Join(bin, built[0].Name()), file)
}

// goSettings returns what `go env -w` has set, as variables. Only by turning that
// file off can its GOBIN be undone, and proxies and caches must stay as they are.
func goSettings(ctx context.Context) ([]string, error) {
	values := map[string]string{}
	for _, args := range [][]string{{"env", "-json", "-changed"}, {"env", "-json", "GOMODCACHE"}} {
		out, err := exec.CommandContext(ctx, "go", args...).Output()
		if err == nil {
			err = json.Unmarshal(out, &values)
		}
		if err != nil {
			return nil, fmt.Errorf("go env: %w", err)
		}
	}
	var settings []string
	for name, value := range values {
		if name != "GOOS" && name != "GOARCH" && name != "CGO_ENABLED" {
			settings = append(settings, name+"="+value)
		}
	}
	return settings, nil
}

func goCommand(ctx context.Context, arch string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH="+arch)
	cmd.WaitDelay = time.Second
	return cmd
}

func build(cmd *exec.Cmd, what string, progress func(string)) error {
	progress("building " + what + " (once; it is cached)")
	log := &buildLog{what: what, progress: progress, shown: time.Now()}
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Run(); err != nil {
		lines := strings.Split(strings.TrimSpace(string(log.text)), "\n")
		return fmt.Errorf("building %s: %w\n%s", what, err, strings.Join(lines[max(0, len(lines)-15):], "\n"))
	}
	return nil
}

// buildLog keeps the go command's output, one line for each module or package.
type buildLog struct {
	what     string
	progress func(string)
	text     []byte
	shown    time.Time
}

func (l *buildLog) Write(p []byte) (int, error) {
	l.text = append(l.text, p...)
	if time.Since(l.shown) > 3*time.Second {
		l.shown = time.Now()
		l.progress(fmt.Sprintf("building %s: %d modules and packages so far", l.what, bytes.Count(l.text, []byte("\n"))))
	}
	return len(p), nil
}
