package docker_test

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// replaceFile is how a careful program replaces one, but for the sync of its folder.
func replaceFile(name, text string) []chore {
	draft := name + ".17"
	return []chore{{Do: "append", File: draft, Text: text}, {Do: "sync", File: draft}, {Do: "rename", File: draft, Text: name}}
}

// holds checks the content of files. One whose text is empty must be missing.
func (r rig) holds(files map[string]string) {
	r.Helper()
	for name, want := range files {
		if o := r.chore("a", chore{Do: "read", File: name}); o.Text != want || (o.Error != "") != (want == "") {
			r.Errorf("%s holds %+v, want %q", name, o, want)
		}
	}
}

func TestANodeIsKilledWhileItsCallIsHeld(t *testing.T) {
	r := scribes(t, hosting.Request{Disks: true}, "power-cut")
	r.have("a", slices.Concat([]chore{{Do: "mkdir", File: "db"}}, replaceFile("db/CURRENT", "old"), []chore{{Do: "replace", File: "given", Text: "x"}, {Do: "remove", File: "/data/given"}})...)
	report, err := r.Points(t.Context(), "a")
	want := []string{
		"create db", "create db/CURRENT.#", "remove given after write", "rename db/CURRENT.# after sync", "sync db/CURRENT.# after write",
		"truncate given", "write db/CURRENT.# after create", "write given after truncate",
	}
	if err != nil || !slices.Equal(report.Shown, want) {
		t.Fatalf("got %q, %v", report.Shown, err)
	}

	const point = "rename db/CURRENT.# after sync"
	hold := func(text string) {
		r.must(r.HoldAt(t.Context(), "a", []string{"sync other", point}))
		chores := replaceFile("db/CURRENT", text)
		r.have("a", chores[:2]...)
		conn, err := r.Dial(t.Context(), "a", orderPort)
		r.must(err)
		t.Cleanup(func() { _ = conn.Close() })
		r.must(json.NewEncoder(conn).Encode(chores[2]))
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		r.must(clock.Retry(ctx, func(ctx context.Context) error {
			if report, err := r.Points(ctx, "a"); err != nil || report.Held != point {
				return errors.Join(errors.New("it is not held"), err)
			}
			return nil
		}))
	}
	hold("newer")
	r.must(r.HoldAt(t.Context(), "a", nil))
	r.holds(map[string]string{"db/CURRENT": "newer", "db/CURRENT.17": ""})
	hold("newest")
	r.must(errors.Join(r.Kill(t.Context(), "a"), r.HoldAt(t.Context(), "a", nil), r.Start(t.Context(), "a")))
	r.holds(map[string]string{"db/CURRENT": "newer", "db/CURRENT.17": "newest"})
}

func TestAPowerCutCanLoseWhatNoSyncOfAFolderHasSaved(t *testing.T) {
	r := scribes(t, hosting.Request{Disks: true}, "power-cut")
	r.have("a", slices.Concat(replaceFile("before", "kept"), []chore{{Do: "mkdir", File: "db"}}, replaceFile("db/CURRENT", "old"), []chore{{Do: "sync-folder", File: "db"}})...)
	unsynced := slices.Concat(replaceFile("db/CURRENT", "new"), []chore{{Do: "remove", File: "given"}, {Do: "mkdir", File: "logs"}}, replaceFile("logs/first", "text"))
	r.have("a", unsynced...)
	if lost := r.cutPower(hosting.Cut{Folders: true}); lost.Names != 6 {
		t.Errorf("lost %+v", lost)
	}
	r.holds(map[string]string{"before": "kept", "db/CURRENT": "old", "db/CURRENT.17": "", "given": "from the start", "logs/first": ""})

	r.have("a", unsynced...)
	r.cutPower(hosting.Cut{})
	r.cutPower(hosting.Cut{Folders: true})
	r.holds(map[string]string{"db/CURRENT": "new", "given": "", "logs/first": "text"})
}

func TestALimitMakesCallsFailUntilItIsLifted(t *testing.T) {
	r := scribes(t, hosting.Request{})
	for resource, c := range map[hosting.Resource]struct {
		chore chore
		most  int64
		want  string
	}{
		hosting.OpenFiles: {chore{Do: "open-many", At: 100}, 50, "too many open files"},
		hosting.Memory:    {chore{Do: "map", At: 2 << 30}, 1 << 30, "cannot allocate memory"},
	} {
		r.have("a", c.chore)
		if limit, err := r.SetLimit(t.Context(), "a", resource, &c.most); err != nil || limit != c.most {
			t.Fatalf("%s: got %d, %v", resource, limit, err)
		}
		if o := r.chore("a", c.chore); !strings.Contains(o.Error, c.want) {
			t.Errorf("%s: got %+v", resource, o)
		}
		r.have("b", c.chore)
		_, err := r.SetLimit(t.Context(), "a", resource, nil)
		r.must(err)
		r.have("a", c.chore)
	}
}
