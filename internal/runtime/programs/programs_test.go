package programs

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

func writeFiles(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	for name, text := range files {
		file := filepath.Join(dir, name)
		must.Succeed(t, errors.Join(os.MkdirAll(filepath.Dir(file), 0o755), os.WriteFile(file, []byte(text), 0o644)))
	}
}

// publish adds a version of a module to the proxy in home.
func publish(t *testing.T, home, module, version string, files map[string]string) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for name, text := range files {
		w, err := archive.Create(module + "@" + version + "/" + name)
		must.Succeed(t, err)
		_, err = w.Write([]byte(text))
		must.Succeed(t, err)
	}
	must.Succeed(t, archive.Close())
	writeFiles(t, filepath.Join(home, "proxy", module, "@v"), map[string]string{
		"list": version, version + ".info": `{"Version":"` + version + `"}`, version + ".mod": files["go.mod"], version + ".zip": packed.String(),
	})
}

// goHome gives the go command a folder with a bin folder, a module cache and a proxy of its own.
func goHome(t *testing.T) string {
	home := t.TempDir()
	modules := filepath.Join(home, "modules")
	writeFiles(t, home, map[string]string{
		"env": "GOBIN=" + filepath.Join(home, "bin") + "\nGOSUMDB=off\nGOMODCACHE=" + modules + "\nGOPROXY=file://" + filepath.Join(home, "proxy") + "\n",
	})
	cache, _ := os.UserCacheDir()
	t.Setenv("GOCACHE", cmp.Or(os.Getenv("GOCACHE"), filepath.Join(cache, "go-build")))
	t.Setenv("XDG_CACHE_HOME", filepath.Join(home, "cache"))
	t.Setenv("GOENV", filepath.Join(home, "env"))
	for _, name := range []string{"GOBIN", "GOPROXY", "GOSUMDB", "GOMODCACHE", "GOWORK"} {
		t.Setenv(name, "")
	}
	// The go command leaves its modules read-only.
	t.Cleanup(func() {
		_ = filepath.WalkDir(modules, func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, 0o700) })
	})
	return home
}

func TestInstallKeepsOutOfTheUsersBinFolder(t *testing.T) {
	home := goHome(t)
	publish(t, home, "example.com/node", "v1.0.0", map[string]string{"go.mod": "module example.com/node\n", "main.go": "package main\nfunc main() {}"})
	for _, arch := range []string{"amd64", "arm64"} {
		file, err := Build{Package: "example.com/node", Version: "v1.0.0", Arch: arch}.Install(t.Context(), func(string) {})
		if _, stray := os.Stat(filepath.Join(home, "bin")); err != nil || stray == nil || VersionOf(file) != "v1.0.0" {
			t.Errorf("%s: got %s, %v; the bin folder: %v", arch, file, err, stray)
		}
	}
}

func TestARaceBuildIsKeptApartAndReportsARace(t *testing.T) {
	if _, err := exec.LookPath("gcc"); err != nil || runtime.GOOS != "linux" || testing.Short() {
		t.Skip("needs Linux and a C compiler, and is left out by -short")
	}
	const racy = "package main\nvar n int\nfunc main() { done := make(chan bool); go func() { n++; close(done) }(); n++; <-done }"
	publish(t, goHome(t), "example.com/node", "v1.0.0", map[string]string{"go.mod": "module example.com/node\n", "main.go": racy})
	for _, race := range []bool{false, true} {
		file, err := Build{Package: "example.com/node", Version: "v1.0.0", Arch: runtime.GOARCH, Race: race}.Install(t.Context(), func(string) {})
		must.Succeed(t, err)
		if out, _ := exec.Command(file).CombinedOutput(); bytes.Contains(out, []byte("DATA RACE")) != race {
			t.Errorf("with race %t it printed %q", race, out)
		}
	}
	if err := (Build{Arch: "another", Race: true}).CanInstall(); err == nil {
		t.Error("a race build for another architecture is not refused")
	}
}

func TestUntested(t *testing.T) {
	for version, warns := range map[string]bool{"": false, "v0.9.0": false, "0.10.2": false, "v0.8.9": true, "v0.100.0": true, "main": true} {
		if got := Untested("chain", version, "v0.9.0", "v0.10.2"); (got != "") != warns {
			t.Errorf("%q: got %q", version, got)
		}
	}
}
