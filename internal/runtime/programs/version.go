package programs

import (
	"debug/buildinfo"
	"fmt"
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
