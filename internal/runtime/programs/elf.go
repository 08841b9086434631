package programs

import (
	"bytes"
	"cmp"
	"context"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
)

// LibraryDir is where an image holds shared libraries.
const LibraryDir = "lib/btjepsen"

var machines = map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64}

// Needs returns the loader and libraries that a program needs in an empty image:
// their paths here, by their paths there.
func Needs(ctx context.Context, program, arch string) (map[string]string, error) {
	file, err := elf.Open(program)
	if err != nil {
		return nil, cmp.Or(asScript(program), fmt.Errorf("%s is not a Linux program: %w", program, err))
	}
	defer file.Close()
	if want, known := machines[arch]; known && file.Machine != want {
		return nil, fmt.Errorf("%s is built for %s, but the engine runs %s", program, file.Machine, arch)
	}
	needs := map[string]string{}
	for _, segment := range file.Progs {
		if segment.Type != elf.PT_INTERP {
			continue
		}
		name, err := io.ReadAll(segment.Open())
		if err != nil {
			return nil, err
		}
		loader := string(bytes.TrimRight(name, "\x00"))
		needs[strings.TrimPrefix(loader, "/")] = loader
		if err := listLibraries(ctx, loader, program, needs); err != nil {
			return nil, fmt.Errorf("%s is linked dynamically, and its libraries are not all here: %w", program, err)
		}
	}
	return needs, nil
}

// listLibraries asks the loader, as ldd does.
func listLibraries(ctx context.Context, loader, program string, needs map[string]string) error {
	file, err := filepath.EvalSymlinks(program)
	if err != nil && program == runningProgram { // its file has been replaced, and the loader has a /proc/self of its own
		file, err = fmt.Sprintf("/proc/%d/exe", os.Getpid()), nil
	}
	if err != nil {
		return err
	}
	out, err := exec.CommandContext(ctx, loader, "--list", file).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w: %s", err, bytes.TrimSpace(out))
	}
	for line := range strings.Lines(string(out)) {
		if name, rest, found := strings.Cut(strings.TrimSpace(line), " => "); found {
			needs[path.Join(LibraryDir, path.Base(name))], _, _ = strings.Cut(rest, " (0x")
		}
	}
	return nil
}
