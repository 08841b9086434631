// Package programs finds or builds the Linux executables that go into images.
package programs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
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

var plainVersion = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._+-]*$`)

// CheckVersion refuses a version that could not be part of a path or an image tag.
func CheckVersion(version string) error {
	if version != "" && !plainVersion.MatchString(version) {
		return fmt.Errorf("%q is not a version; write it like v1.2.3", version)
	}
	return nil
}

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

func cached(pkg, version, arch string) (string, error) {
	cache, err := os.UserCacheDir()
	return filepath.Join(cache, "btjepsen", filepath.FromSlash(pkg)+"@"+version, "linux-"+arch), err
}

// CanInstall says why Install would fail at once, or returns nil.
func CanInstall(pkg, version, arch string) error {
	file, err := cached(pkg, version, arch)
	if err != nil {
		return err
	}
	if _, err := os.Stat(file); err != nil {
		return HaveGo()
	}
	return nil
}

// Install returns the path of a Go program built for Linux on arch, building it
// on first use.
func Install(ctx context.Context, pkg, version, arch string, progress func(string)) (string, error) {
	file, err := cached(pkg, version, arch)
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
	modules, err := exec.CommandContext(ctx, "go", "env", "GOMODCACHE").Output()
	if err != nil {
		return "", fmt.Errorf("go env: %w", err)
	}
	// Older programs reach into the runtime, which today's linker allows only when told.
	cmd := goCommand(ctx, arch, "install", "-v", "-trimpath", "-ldflags=-s -w -checklinkname=0", "--", pkg+"@"+version)
	cmd.Dir = gopath
	cmd.Env = append(cmd.Env, "GOBIN=", "GOFLAGS=", "GOPATH="+gopath, "GOMODCACHE="+string(bytes.TrimSpace(modules)))
	if err := build(cmd, path.Base(pkg)+" "+version, progress); err != nil {
		return "", err
	}
	bin := filepath.Join(gopath, "bin")
	if runtime.GOOS != "linux" || runtime.GOARCH != arch {
		bin = filepath.Join(bin, "linux_"+arch)
	}
	built, err := os.ReadDir(bin)
	if err != nil || len(built) != 1 {
		return "", fmt.Errorf("go install %s@%s did not make exactly one program", pkg, version)
	}
	return file, os.Rename(filepath.Join(bin, built[0].Name()), file)
}

// Self returns the path of the harness as a Linux program for arch.
func Self(ctx context.Context, arch string, progress func(string)) (string, error) {
	if file := os.Getenv(SelfVariable); file != "" {
		return file, nil
	}
	if runtime.GOOS == "linux" && runtime.GOARCH == arch {
		return "/proc/self/exe", nil // still there when the file has been replaced
	}
	file, err := crossBuildSelf(ctx, arch, progress)
	if err != nil {
		return "", fmt.Errorf("the sidecar needs btjepsen built for linux/%s; build it and set %s: %w", arch, SelfVariable, err)
	}
	return file, nil
}

// crossBuildSelf prefers the source at hand, and else takes this binary's own release.
func crossBuildSelf(ctx context.Context, arch string, progress func(string)) (string, error) {
	if exec.CommandContext(ctx, "go", "list", selfPackage).Run() != nil {
		return Install(ctx, selfPackage, Version(), arch, progress)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	file := filepath.Join(cache, "btjepsen", "btjepsen-linux-"+arch)
	return file, build(goCommand(ctx, arch, "build", "-v", "-o", file, selfPackage), "the sidecar", progress)
}

// Version is the harness's own version, as the Go toolchain recorded it.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" {
				return m.Version
			}
		}
	}
	return "(devel)"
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
