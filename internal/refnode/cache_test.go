package refnode

import (
	"fmt"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/btjepsen/btjepsen/blocktree"
)

func TestACachedRestartGivesWhatAReplayGives(t *testing.T) {
	type state struct {
		Tip, Head, Epoch       string
		Updates                []string
		Events                 []event
		Pool, Committed, Spent map[string]bool
	}
	of := func(r *Replica) state {
		return state{r.Tip, r.Head, r.epoch, r.Updates, r.events, r.Pool, r.Committed, r.spent}
	}
	for _, selection := range []string{"longest", "heaviest", "ghost"} {
		t.Chdir(t.TempDir())
		rng, cache, blocks := rand.New(rand.NewPCG(1, 2)), &Cache{}, []blocktree.Block{Genesis}
		var last *Replica
		for life := range 40 {
			r, err := reopen(t, selection, cache)
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(of(mustOpen(t, selection)), of(r)); diff != "" {
				t.Fatalf("%s, life %d: the replay and the cache differ:\n%s", selection, life, diff)
			}
			if shortened := life%10 == 0; (r == last) == shortened {
				t.Fatalf("%s, life %d: the cache was taken: %t, and the journal had lost records: %t", selection, life, r == last, shortened)
			}
			for i := range 3 {
				b := child(blocks[max(0, len(blocks)-1-rng.IntN(3))], fmt.Sprint("t", life, "x", i))
				r.offer(b.Payload[0], false)
				r.offer(Sign(fmt.Sprint("lost", life)), false)
				storeAll(t, r, b)
				blocks = append(blocks, b)
			}
			switch last = r; life % 10 {
			case 4: // the node died between the write of a block and its use
				storeAll(t, mustOpen(t, selection), child(blocks[len(blocks)-1], fmt.Sprint("late", life)))
			case 9:
				if err := os.Truncate(BlockFile, int64(len(r.journal.text)-1)); err != nil {
					t.Fatal(err)
				}
				blocks = blocks[:len(blocks)-1]
			}
		}
	}
}

func TestANodeWithABugReplaysItsWholeJournal(t *testing.T) {
	t.Chdir(t.TempDir())
	var replayed int
	plant := func(n *Node) error {
		n.Hooks.Recall = func(records []Record) []Record {
			replayed = len(records)
			return records
		}
		return nil
	}
	config, cache := Config{Select: "longest", Bug: "any"}, &Cache{}
	r, err := reopenWith(t, config, cache, plant)
	if err != nil {
		t.Fatal(err)
	}
	storeAll(t, r, child(Genesis, "a"), child(Genesis, "b"))
	if _, err := reopenWith(t, config, cache, plant); err != nil || replayed != 3 {
		t.Errorf("replayed %d records, want the first line and two blocks; error %v", replayed, err)
	}
}
