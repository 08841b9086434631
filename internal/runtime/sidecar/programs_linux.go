package sidecar

import (
	"crypto/sha256"
	"debug/buildinfo"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/prometheus/procfs"
	"golang.org/x/mod/semver"

	"github.com/btjepsen/btjepsen/cluster"
)

// mostNamed keeps a node with hundreds of archives from filling the history.
const mostNamed = 6

// Programs describes the executable of each of the node's processes. For an interpreter's
// sake it adds the files of the image that a process was given as arguments, or holds open.
func (*service) Programs(_ bool, described *[]string) error {
	executables, others := map[string]bool{}, map[string]bool{}
	for _, p := range processesOf("") {
		proc, _ := procfs.NewProc(p.pid) // one that has just ended yields nothing below
		exe, _ := proc.Executable()
		if text, err := describeFile(fmt.Sprintf("/proc/%d/exe", p.pid), path.Base(exe)); err == nil {
			executables[text] = true
		}
		args, _ := proc.CmdLine()
		open, _ := proc.FileDescriptorTargets()
		for _, name := range slices.Concat(args, open) {
			if name == exe || !inImage(name) {
				continue
			}
			if text, err := describeFile(fmt.Sprintf("/proc/%d/root%s", p.pid, name), path.Base(name)); err == nil && !executables[text] {
				others[text] = true
			}
		}
	}
	all := slices.Concat(slices.Sorted(maps.Keys(executables)), slices.Sorted(maps.Keys(others)))
	if len(all) > mostNamed {
		rest := all[mostNamed-1:]
		all = append(all[:mostNamed-1], fmt.Sprintf("%d more files (sha256 %.6x)", len(rest), sha256.Sum256([]byte(strings.Join(rest, "\n")))))
	}
	*described = all
	return nil
}

func inImage(name string) bool {
	changing := []string{cluster.DataDir, "/proc", "/sys", "/dev", "/tmp", "/run", "/var", "/etc"}
	return path.IsAbs(name) && !slices.ContainsFunc(changing, func(dir string) bool { return strings.HasPrefix(name, dir+"/") })
}

func describeFile(location, name string) (string, error) {
	if info, err := os.Stat(location); err != nil || !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is no file", name)
	}
	file, err := os.Open(location)
	if err != nil {
		return "", err
	}
	defer file.Close()
	if info, err := buildinfo.Read(file); err == nil && semver.IsValid(info.Main.Version) {
		name += " " + info.Main.Version
	}
	digest := sha256.New()
	_, err = io.Copy(digest, file)
	return fmt.Sprintf("%s (sha256 %.6x)", name, digest.Sum(nil)), err
}
