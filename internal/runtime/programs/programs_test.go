package programs

import (
	"archive/zip"
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

// proxyOfOne lays out a module proxy that holds example.com/node v1.0.0.
func proxyOfOne(t *testing.T, root string) {
	const mod = "module example.com/node\n"
	dir := filepath.Join(root, "example.com", "node", "@v")
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	check(os.MkdirAll(dir, 0o755))
	for name, text := range map[string]string{"list": "v1.0.0", "v1.0.0.info": `{"Version":"v1.0.0"}`, "v1.0.0.mod": mod} {
		check(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	file, err := os.Create(filepath.Join(dir, "v1.0.0.zip"))
	check(err)
	archive := zip.NewWriter(file)
	for name, text := range map[string]string{"go.mod": mod, "main.go": "package main\nfunc main() {}"} {
		w, err := archive.Create("example.com/node@v1.0.0/" + name)
		check(err)
		_, err = w.Write([]byte(text))
		check(err)
	}
	check(archive.Close())
	check(file.Close())
}

func TestInstallKeepsOutOfTheUsersBinFolder(t *testing.T) {
	home := t.TempDir()
	proxyOfOne(t, filepath.Join(home, "proxy"))
	bin, modules := filepath.Join(home, "bin"), filepath.Join(home, "modules")
	settings := "GOBIN=" + bin + "\nGOSUMDB=off\nGOMODCACHE=" + modules + "\nGOPROXY=file://" + filepath.Join(home, "proxy") + "\n"
	if err := os.WriteFile(filepath.Join(home, "env"), []byte(settings), 0o644); err != nil {
		t.Fatal(err)
	}
	cache, _ := os.UserCacheDir()
	t.Setenv("GOCACHE", cmp.Or(os.Getenv("GOCACHE"), filepath.Join(cache, "go-build")))
	t.Setenv("XDG_CACHE_HOME", filepath.Join(home, "cache"))
	t.Setenv("GOENV", filepath.Join(home, "env"))
	for _, name := range []string{"GOBIN", "GOPROXY", "GOSUMDB", "GOMODCACHE"} {
		t.Setenv(name, "")
	}
	// The go command leaves its modules read-only.
	t.Cleanup(func() {
		_ = filepath.WalkDir(modules, func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, 0o700) })
	})
	for _, arch := range []string{"amd64", "arm64"} {
		file, err := Install(t.Context(), "example.com/node", "v1.0.0", arch, func(string) {})
		if _, stray := os.Stat(bin); err != nil || stray == nil || VersionOf(file) != "v1.0.0" {
			t.Errorf("%s: got %s, %v; the bin folder: %v", arch, file, err, stray)
		}
	}
}

func TestUntested(t *testing.T) {
	for version, warns := range map[string]bool{"": false, "v0.9.0": false, "0.10.2": false, "v0.8.9": true, "v0.100.0": true, "main": true} {
		if got := Untested("chain", version, "v0.9.0", "v0.10.2"); (got != "") != warns {
			t.Errorf("%q: got %q", version, got)
		}
	}
}
