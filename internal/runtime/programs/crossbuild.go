package programs

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// sidecarMain links the harness, whose init functions are the sidecar, the wrapper and the reference
// node. A user's module has the sums and the vendored files of the root package, since it imports
// that, but never those of a command of ours.
const sidecarMain = `package main

import (
	"log"
	"os"

	_ "` + module + `"
)

func main() {
	log.Fatalf("this build of btjepsen has no program %s: build your own for the engine, and set ` + SelfVariable + `", os.Args[0])
}
`

// crossBuild builds the harness for Linux. It prefers the source that the module in dir
// has, and else takes release, the running program's own, which is "" if that is not known.
func crossBuild(ctx context.Context, dir, release, arch string, progress func(string)) (string, error) {
	file, err := buildInModule(ctx, dir, release, arch, progress)
	if err == nil || release == "" {
		return file, err
	}
	file, failure := Build{Package: selfPackage, Version: release, Arch: arch}.Install(ctx, progress)
	if failure != nil {
		return "", errors.Join(err, failure)
	}
	return file, nil
}

// buildInModule leaves replace directives, vendor folders and workspaces to the go command, by running it in dir.
func buildInModule(ctx context.Context, dir, release, arch string, progress func(string)) (string, error) {
	var listed struct {
		Module struct {
			Version string
			Replace *struct{}
		}
	}
	if err := askGo(ctx, dir, &listed, "list", "-find", "-json=Module", module); err != nil {
		return "", fmt.Errorf("looking for btjepsen's source from %s: %w", dir, err)
	}
	// A sidecar of another release may not understand this harness.
	if m := listed.Module; release != "" && m.Version != "" && m.Replace == nil && m.Version != release {
		return "", fmt.Errorf("the module at %s has btjepsen %s, not %s", dir, m.Version, release)
	}
	out, err := buildFolder(ctx, dir)
	if err != nil {
		return "", err
	}
	// go test runs the packages of a module side by side.
	lock := flock.New(filepath.Join(out, "lock"))
	if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil {
		return "", err
	}
	defer lock.Close()
	source, file := filepath.Join(out, "main.go"), filepath.Join(out, "btjepsen-linux-"+arch)
	if err := os.WriteFile(source, []byte(sidecarMain), 0o644); err != nil {
		return "", err
	}
	// GOFLAGS may ask for the race detector, which needs cgo.
	cmd := goCommand(ctx, arch, "build", "-v", "-race=false", "-o", file, source)
	cmd.Dir = dir
	return file, build(cmd, "the sidecar", progress)
}

// buildFolder makes a folder in the cache for the module in dir alone, since two may have different releases.
func buildFolder(ctx context.Context, dir string) (string, error) {
	var env struct{ GOMOD, GOWORK string }
	if err := askGo(ctx, dir, &env, "env", "-json", "GOMOD", "GOWORK"); err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	key := sha256.Sum256(fmt.Appendf(nil, "%q", env))
	folder := filepath.Join(cache, "btjepsen", "sidecars", fmt.Sprintf("%.8x", key))
	return folder, os.MkdirAll(folder, 0o755)
}

// askGo runs the go command in dir, and decodes the JSON that it prints.
func askGo[T any](ctx context.Context, dir string, answer *T, args ...string) error {
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Stderr = dir, &complaint
	out, err := cmd.Output()
	if err != nil {
		return fmt.Errorf("go %s: %w\n%s", args[0], err, bytes.TrimSpace(complaint.Bytes()))
	}
	return json.Unmarshal(out, answer)
}
