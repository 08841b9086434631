package intercept

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

// change writes a text at an offset. Without a text it truncates the file there.
type change struct {
	at   int64
	text string
}

func (c change) access(t *testing.T, path string) *access {
	a := &access{path: path, offset: c.at, length: int64(len(c.text)), writes: c.text != ""}
	must.Succeed(t, unix.Stat(path, &a.stat))
	return a
}

func afterCut(t *testing.T, path, synced string, changes []change, cut hosting.Cut) string {
	must.Succeed(t, os.WriteFile(path, []byte(synced), 0o600))
	defer os.Remove(path)
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must.Succeed(t, err)
	defer file.Close()
	var u unsynced
	for _, c := range changes {
		a := c.access(t, path)
		if u.noteSize(a); !a.writes {
			must.Succeed(t, file.Truncate(c.at))
			continue
		}
		must.Succeed(t, u.save(a, a.length))
		_, err := file.WriteAt([]byte(c.text), c.at)
		must.Succeed(t, err)
	}
	_, err = u.undo(cut)
	must.Succeed(t, err)
	left, err := os.ReadFile(path)
	must.Succeed(t, err)
	return string(left)
}

func TestATornCutLeavesJustWhatADiskCould(t *testing.T) {
	a, b := func(n int) string { return strings.Repeat("a", n) }, func(n int) string { return strings.Repeat("b", n) }
	for name, c := range map[string]struct {
		synced  string
		changes []change
		// The first is what a cut leaves that is not torn.
		want []string
	}{
		"a longer number":          {"999", []change{{0, "1000"}}, []string{"999", "1000"}},
		"a header and a record":    {"0", []change{{1, "record"}, {0, "1"}}, []string{"0", "1record"}},
		"records within a sector":  {"one", []change{{3, "two"}, {6, "three"}}, []string{"one", "onetwo", "onetwothree"}},
		"a record across sectors":  {a(500), []change{{500, b(600)}}, []string{a(500), a(500) + b(12), a(500) + b(524), a(500) + b(600)}},
		"past an overwritten end":  {a(4000), []change{{3999, b(700)}}, []string{a(4000), a(3999) + b(97), a(3999) + b(609), a(3999) + b(700)}},
		"after a whole block":      {a(4096), []change{{4095, "bb"}}, []string{a(4096), a(4096) + "b", a(4095) + "b", a(4095) + "bb"}},
		"a longer file":            {"", []change{{0, "head"}, {2000, ""}}, []string{"", "head", "head" + strings.Repeat("\x00", 1996)}},
		"a shorter file that grew": {"old", []change{{3, "er"}, {0, ""}, {0, "a new text"}}, []string{"", "a new text"}},
	} {
		path := filepath.Join(t.TempDir(), "file")
		if got := afterCut(t, path, c.synced, c.changes, hosting.Cut{}); got != c.want[0] {
			t.Errorf("%s: a plain cut left %q", name, got)
		}
		left := map[string]bool{}
		for seed := range uint64(1000) {
			left[afterCut(t, path, c.synced, c.changes, hosting.Cut{Torn: true, Seed: seed})] = true
		}
		if got := slices.Sorted(maps.Keys(left)); !slices.Equal(got, slices.Sorted(slices.Values(c.want))) {
			t.Errorf("%s: torn cuts left %q", name, got)
		}
	}
}
