package oracle

import (
	"context"
	"errors"
	"math"
	"strconv"
	"testing"

	"github.com/btjepsen/btjepsen/blocktree"
)

// The concurrent histories of this package are checked in internal/theorems.

func TestATapeFollowsItsSeedAndMerit(t *testing.T) {
	const cells = 10000
	tape, twin, other := NewTape(1, 0.25), NewTape(1, 0.25), NewTape(2, 0.25)
	tokens, differ := 0, 0
	for range cells {
		cell := tape.Pop()
		if cell != twin.Pop() {
			t.Fatal("one seed gave two tapes")
		}
		if cell {
			tokens++
		}
		if cell != other.Pop() {
			differ++
		}
	}
	if tokens < 2300 || tokens > 2700 || differ < 3000 {
		t.Errorf("%d tokens in %d cells; %d differ from another seed's", tokens, cells, differ)
	}
}

func TestAtMostKAppendsWinOneParent(t *testing.T) {
	for k, want := range map[int]int{1: 1, 2: 2, 3: 3, Unbounded: 6} {
		o, won := Frugal(k, 1), 0
		for i := range 6 {
			tree, b := blocktree.New(blocktree.Block{ID: "g"}, blocktree.Rules{}), blocktree.Block{ID: strconv.Itoa(i)}
			ok, err := o.Append(t.Context(), tree, 0.1, b)
			if err != nil || ok != (tree.Head().ID == b.ID) {
				t.Fatalf("append = %v, %v with head %s", ok, err, tree.Head().ID)
			}
			if ok {
				won++
			}
		}
		if won != want {
			t.Errorf("k = %d: %d won", k, won)
		}
	}
}

func TestOnlyAFreshValidTokenTakesAPlace(t *testing.T) {
	o := Frugal(2, 1)
	tree := blocktree.New(blocktree.Block{ID: "g"}, blocktree.Rules{Valid: func(b blocktree.Block) bool { return b.ID != "bad" }})
	if ok, err := o.Append(t.Context(), tree, 1, blocktree.Block{ID: "bad"}); ok || err != nil {
		t.Errorf("invalid append = %v, %v", ok, err)
	}
	foreign, _ := Prodigal(1).GetToken(1, "g", blocktree.Block{ID: "foreign"})
	own, _ := o.GetToken(1, "g", blocktree.Block{ID: "own"})
	o.ConsumeToken(foreign)
	o.ConsumeToken(own)
	if set := o.ConsumeToken(own); len(set) != 1 || set[0].ID != "own" {
		t.Errorf("set = %v", set)
	}
}

func TestAwaitEnds(t *testing.T) {
	for _, merit := range []Merit{0, -1, Merit(math.NaN())} {
		if _, err := Prodigal(1).Await(t.Context(), merit, "g", blocktree.Block{}); !errors.Is(err, ErrNoMerit) {
			t.Errorf("merit %v: %v", merit, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Prodigal(1).Await(ctx, 1e-300, "g", blocktree.Block{}); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
