package programs

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

// smallHarness is a module of the harness's name and shape, whose builds hold a mark: only its
// command needs a second module. Package devnet tests the real one, which takes far longer to build.
func smallHarness(mark string) map[string]string {
	return map[string]string{
		"go.mod":               "module " + module + "\ngo 1.26\nrequire example.com/flags v1.0.0\n",
		"btjepsen.go":          "package btjepsen\nfunc init() { println(\"mark of " + mark + "\") }",
		"cmd/btjepsen/main.go": "package main\nimport (_ \"example.com/flags\"; _ \"" + module + "\")\nfunc main() {}",
	}
}

func TestTheSidecarIsBuiltFromTheSourceThatTheUserHas(t *testing.T) {
	home := goHome(t)
	publish(t, home, "example.com/flags", "v1.0.0", map[string]string{"go.mod": "module example.com/flags\n", "flags.go": "package flags"})
	publish(t, home, module, "v1.0.0", smallHarness("v1.0.0"))
	publish(t, home, module, "v1.1.0", smallHarness("v1.1.0"))
	const tidy, replace = "mod tidy", "mod edit -replace " + module + "=../clone"
	for _, c := range []struct {
		name string
		// steps are go commands in a module that requires v1.0.0.
		steps            []string
		release, goflags string
		want             string
	}{
		{name: "tidy", steps: []string{tidy}, want: "v1.0.0"},
		{name: "with the race detector", steps: []string{tidy}, goflags: "-race", want: "v1.0.0"},
		{name: "replaced", steps: []string{replace, tidy}, want: "the clone"},
		{name: "vendored", steps: []string{tidy, "mod vendor"}, want: "v1.0.0"},
		{name: "replaced and vendored", steps: []string{replace, tidy, "mod vendor"}, want: "the clone"},
		{name: "in a workspace", steps: []string{tidy, "work init . ../clone"}, want: "the clone"},
		{name: "in a vendored workspace", steps: []string{tidy, "work init .", "work vendor"}, want: "v1.0.0"},
		{name: "a program of another release", steps: []string{tidy}, release: "v1.1.0", want: "v1.1.0"},
		{name: "a release in a module without it", steps: []string{"mod edit -droprequire " + module}, release: "v1.1.0", want: "v1.1.0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			root := t.TempDir()
			user := filepath.Join(root, "user")
			writeFiles(t, filepath.Join(root, "clone"), smallHarness("the clone"))
			writeFiles(t, user, map[string]string{
				"go.mod":              "module example.com/user\ngo 1.26\nrequire " + module + " v1.0.0\n",
				"chain/chain_test.go": "package chain\nimport _ \"" + module + "\"",
			})
			for _, step := range c.steps {
				cmd := exec.CommandContext(t.Context(), "go", strings.Fields(step)...)
				cmd.Dir, cmd.Stderr = user, t.Output()
				must.Succeed(t, cmd.Run())
			}
			t.Setenv("GOFLAGS", c.goflags)
			file, err := crossBuild(t.Context(), filepath.Join(user, "chain"), c.release, "arm64", func(string) {})
			must.Succeed(t, err)
			_, err = Needs(t.Context(), file, "arm64")
			must.Succeed(t, err)
			if program, err := os.ReadFile(file); !bytes.Contains(program, []byte("mark of "+c.want)) {
				t.Errorf("%s is not built from %s: %v", file, c.want, err)
			}
		})
	}
}

func TestWithoutASourceTheErrorSaysWhy(t *testing.T) {
	goHome(t)
	for path, want := range map[string]string{os.Getenv("PATH"): "go.mod file not found", "": `"go": executable file not found`} {
		t.Setenv("PATH", path)
		if _, err := crossBuild(t.Context(), t.TempDir(), "", "arm64", func(string) {}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOnlyAnUnchangedSourceIsARelease(t *testing.T) {
	for lines, want := range map[string]string{
		"mod\t" + module + "\tv1.2.0\th1:x=\n":                                         "v1.2.0",
		"mod\t" + module + "\t(devel)\t\n":                                             "",
		"mod\t" + module + "\tv1.2.0+dirty\t\n":                                        "",
		"mod\tuser\tv3.0.0\t\n":                                                        "",
		"mod\tuser\t(devel)\t\ndep\t" + module + "\tv1.2.0\th1:x=\n":                   "v1.2.0",
		"mod\tuser\t(devel)\t\ndep\t" + module + "\tv1.2.0\n=>\t../clone\t(devel)\t\n": "",
	} {
		info, err := debug.ParseBuildInfo(lines)
		must.Succeed(t, err)
		if got := releaseIn(info); got != want {
			t.Errorf("%q: got %q, want %q", lines, got, want)
		}
	}
}
