package programs

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
)

const shippedDir = "btjepsen-sidecars"

// runningProgram can still be read when its file has been replaced.
const runningProgram = "/proc/self/exe"

// startDir is where the program began. That of a test is in its module, wherever the test has moved since.
var startDir, _ = os.Getwd()

// Self returns the path of the harness as a Linux program for arch.
func Self(ctx context.Context, arch string, progress func(string)) (string, error) {
	if file := os.Getenv(SelfVariable); file != "" {
		return file, nil
	}
	if runtime.GOOS == "linux" && runtime.GOARCH == arch {
		return runningProgram, nil
	}
	if file := shipped(arch); file != "" {
		return file, nil
	}
	info, _ := debug.ReadBuildInfo()
	file, err := crossBuild(ctx, startDir, releaseIn(info), arch, progress)
	if err != nil {
		return "", fmt.Errorf("the sidecar needs btjepsen built for linux/%s; keep the folder %s of a release archive "+
			"beside the program, or build it and set %s: %w", arch, shippedDir, SelfVariable, err)
	}
	return file, nil
}

// shipped returns the build that a release archive holds beside the program, or "".
func shipped(arch string) string {
	program, err := os.Executable()
	if err == nil {
		program, err = filepath.EvalSymlinks(program)
	}
	file := filepath.Join(filepath.Dir(program), shippedDir, "btjepsen-linux-"+arch)
	if _, missing := os.Stat(file); err != nil || missing != nil {
		return ""
	}
	return file
}
