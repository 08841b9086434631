package refnode

import (
	"encoding/json"
	"io"
	"log"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/blocktree"
)

// open starts a replica on the real files of the working directory.
func open(t *testing.T, selection string) (*Replica, error) {
	t.Helper()
	return reopen(t, selection, &Cache{})
}

func reopen(t *testing.T, selection string, cache *Cache) (*Replica, error) {
	t.Helper()
	return reopenWith(t, Config{Select: selection}, cache, nil)
}

func reopenWith(t *testing.T, c Config, cache *Cache, plant func(*Node) error) (*Replica, error) {
	t.Helper()
	c.Peers = []Peer{{Name: "n1"}}
	config, err := json.Marshal(c)
	if err == nil {
		err = os.WriteFile(ConfigFile, config, 0o600)
	}
	n := &Node{Env: system{io.Discard}, cache: cache, log: log.New(io.Discard, "", 0)}
	if err == nil {
		err = n.configure(plant)
	}
	if err != nil {
		t.Fatal(err)
	}
	return openReplica(n)
}

func mustOpen(t *testing.T, selection string) *Replica {
	t.Helper()
	r, err := open(t, selection)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func child(parent blocktree.Block, tag string) blocktree.Block {
	return seal(blocktree.Block{Parent: parent.ID, Work: 1, Origin: "n2", Payload: []string{Sign(tag)}})
}

func storeAll(t *testing.T, r *Replica, blocks ...blocktree.Block) {
	t.Helper()
	for _, b := range blocks {
		if err := r.store(b); err != nil {
			t.Fatal(err)
		}
	}
}

func TestARestartDropsATornRecordAndKeepsTheRest(t *testing.T) {
	t.Chdir(t.TempDir())
	a := child(Genesis, "a")
	b := child(a, "b")
	c := child(b, "c")
	first := mustOpen(t, "longest")
	storeAll(t, first, b, a) // b waits as an orphan
	if err := first.n.Env.AppendFile(BlockFile, []byte(`{"block":{"id":"12`)); err != nil {
		t.Fatal(err)
	}
	second := mustOpen(t, "longest")
	want := []event{{"receive", b.ID}, {"receive", a.ID}, {"update", a.ID}, {"update", b.ID}}
	if second.epoch != first.epoch || !slices.Equal(first.events, want) || !slices.Equal(second.events, want) {
		t.Errorf("events %v, then %v", first.events, second.events)
	}
	storeAll(t, second, c)
	if head := mustOpen(t, "longest").Head; head != c.ID {
		t.Errorf("head %s, want %s", head, c.ID)
	}
}

func TestADamagedStoreIsAnError(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile(BlockFile, []byte("{}\nrubbish\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := open(t, "longest"); err == nil || !strings.Contains(err.Error(), BlockFile+":2") {
		t.Errorf("error = %v", err)
	}
}

func TestGHOSTHoldsAReadBackUntilItsBranchScoresEnough(t *testing.T) {
	t.Chdir(t.TempDir())
	r := mustOpen(t, "ghost")
	a1 := child(Genesis, "a1")
	a2 := child(a1, "a2")
	a3 := child(a2, "a3")
	b := child(Genesis, "b")
	storeAll(t, r, a1, a2, a3, b, child(b, "x"), child(b, "y"), child(b, "z"))
	if r.Head != a3.ID || r.Received[r.Tip].Parent != b.ID {
		t.Fatalf("head %s, tip %s", r.Head, r.Tip)
	}
	if pool := r.pending(); len(pool) != 5 || !slices.Contains(pool, Sign("a1")) {
		t.Errorf("pool %v, want the five transactions off the selected chain", pool)
	}
	next := child(r.Received[r.Tip], "next")
	if storeAll(t, r, next); r.Head != next.ID {
		t.Errorf("head %s, want %s", r.Head, next.ID)
	}
}

func TestTheClientJudgesBlocksItself(t *testing.T) {
	good := child(Genesis, "a")
	altered, unsigned := good, good
	altered.Work++
	unsigned.Payload = []string{"a/unsigned"}
	if inspect(Genesis).Invalid || inspect(good).Invalid || !inspect(altered).Invalid || !inspect(seal(unsigned)).Invalid {
		t.Error("wrong validity")
	}
}
