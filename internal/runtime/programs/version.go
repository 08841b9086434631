package programs

import (
	"cmp"
	"debug/buildinfo"
	"fmt"
	"path"
	"regexp"
	"runtime/debug"
	"strings"

	gomodule "golang.org/x/mod/module"
	"golang.org/x/mod/semver"
)

var plainVersion = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._+-]*$`)

// CheckVersion refuses a version that could not be part of a path or an image tag.
func CheckVersion(version string) error {
	if version != "" && !plainVersion.MatchString(version) {
		return fmt.Errorf("%q is not a version; write it like v1.2.3", version)
	}
	return nil
}

// Tagged gives an image's reference without a tag that of a version.
func Tagged(ref, version string) string {
	if ref == "" || strings.Contains(path.Base(ref), ":") {
		return ref
	}
	return ref + ":" + strings.TrimPrefix(version, "v")
}

// Version is the harness's own version, as the Go toolchain recorded it.
func Version() string {
	info, _ := debug.ReadBuildInfo()
	return cmp.Or(harnessIn(info).Version, "(devel)")
}

// harnessIn returns what a program's build info, which may be nil, says of the harness.
// That of a test binary lists no dependencies.
func harnessIn(info *debug.BuildInfo) debug.Module {
	if info != nil {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module {
				return *m
			}
		}
	}
	return debug.Module{}
}

// releaseIn returns the version under which `go install` finds the very source
// of the harness in a program, or "".
func releaseIn(info *debug.BuildInfo) string {
	m := harnessIn(info)
	if m.Replace != nil || !semver.IsValid(m.Version) || semver.Build(m.Version) == "+dirty" {
		return ""
	}
	return m.Version
}

// VersionOf returns the release that a Go program was built from, or "".
func VersionOf(file string) string {
	info, err := buildinfo.ReadFile(file)
	if err != nil || !semver.IsValid(info.Main.Version) || gomodule.IsPseudoVersion(info.Main.Version) {
		return ""
	}
	return info.Main.Version
}

// Untested returns a warning if a version is not within those known to work, and else "".
func Untested(system, version, oldest, newest string) string {
	v := "v" + strings.TrimPrefix(version, "v")
	if version == "" || oldest == "" || semver.Compare(v, oldest) >= 0 && semver.Compare(v, newest) <= 0 {
		return ""
	}
	known := oldest + " to " + newest
	if oldest == newest {
		known = oldest
	}
	return fmt.Sprintf("%s is known to work at %s, not at %s: a failure may come from the way it is set up here.", system, known, version)
}
