package docker

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	goruntime "runtime"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/cluster"
)

// archives returns the two sorts that an engine unpacks: a build's context, and a node's files.
func archives(t *testing.T) (context, files []byte) {
	t.Helper()
	program := filepath.Join(t.TempDir(), "program")
	var built bytes.Buffer
	err := errors.Join(os.WriteFile(program, []byte("text"), 0o644), writeContext(&built, map[string]string{"bin/node": program, "lib/btjepsen/libc.so": program}))
	if err != nil {
		t.Fatal(err)
	}
	packed, err := packFiles(cluster.Files{"keys/a/key": []byte("text"), "./conf/node": nil}, []string{"keys/a/empty/", "db/chain/wal", "keys", ".", "keys"})
	if err == nil {
		files, err = io.ReadAll(packed)
	}
	if err != nil {
		t.Fatal(err)
	}
	return built.Bytes(), files
}

func wantEntries(t *testing.T, archive []byte, want ...string) {
	t.Helper()
	var got []string
	for r := tar.NewReader(bytes.NewReader(archive)); ; {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		got = append(got, fmt.Sprintf("%s %o", header.Name, header.Mode))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q,\nwant %q", got, want)
	}
}

func TestEachEntryFollowsItsFolder(t *testing.T) {
	context, files := archives(t)
	wantEntries(t, context, "Dockerfile 644", "root/ 755", "root/tmp/ 1777", "root/usr/ 755", "root/usr/bin 0",
		"root/bin/ 755", "root/bin/node 755", "root/lib/ 755", "root/lib/btjepsen/ 755", "root/lib/btjepsen/libc.so 755")
	wantEntries(t, files, "db/ 755", "db/chain/ 755", "db/chain/wal/ 700", "keys/ 700", "keys/a/ 755", "keys/a/empty/ 700",
		"conf/ 755", "conf/node 600", "keys/a/key 600")
}

func TestTheStrictestEngineUnpacksTheArchives(t *testing.T) {
	if testing.Short() || goruntime.GOOS != "linux" {
		t.Skip("builds an engine's library for Linux")
	}
	untar := func(archive []byte) (dir string, err error) {
		dir = t.TempDir()
		cmd := exec.CommandContext(t.Context(), "go", "run", ".", dir)
		cmd.Dir, cmd.Stdin, cmd.Env = "testdata/untar", bytes.NewReader(archive), append(os.Environ(), "GOWORK=off")
		if out, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("%w: %s", err, out)
		}
		return dir, nil
	}
	context, files := archives(t)
	for name, archive := range map[string][]byte{"root/usr/bin/node": context, "keys/a/key": files} {
		dir, err := untar(archive)
		if err != nil {
			t.Fatal(err)
		}
		if text, err := os.ReadFile(filepath.Join(dir, name)); string(text) != "text" {
			t.Errorf("%s: got %q, %v", name, text, err)
		}
	}
	// With a version of the library that takes this too, the test would show nothing.
	var orphan bytes.Buffer
	w := tar.NewWriter(&orphan)
	if err := errors.Join(w.WriteHeader(&tar.Header{Name: "root/tmp/", Typeflag: tar.TypeDir}), w.Close()); err != nil {
		t.Fatal(err)
	}
	if _, err := untar(orphan.Bytes()); err == nil || !strings.Contains(err.Error(), "root/tmp: no such file") {
		t.Errorf("a folder without its parent: got %v", err)
	}
}

func TestBadFilesAreRefused(t *testing.T) {
	for _, c := range []struct {
		files   cluster.Files
		folders []string
		want    string
	}{
		{cluster.Files{"a": nil, "a/b": nil}, nil, `"a" is both a file and a folder`},
		{cluster.Files{"a": nil}, []string{"a/b"}, `"a" is both a file and a folder`},
		{cluster.Files{"../a": nil}, nil, `the file "../a" does not lie under`},
		{nil, []string{"/a"}, `the folder "/a" does not lie under`},
	} {
		if _, err := packFiles(c.files, c.folders); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
