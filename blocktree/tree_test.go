package blocktree

import (
	"errors"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func ids(c []Block) string {
	var names []string
	for _, b := range c {
		names = append(names, b.ID)
	}
	return strings.Join(names, " ")
}

// grow builds a tree on which the three selections all differ.
func grow(t *testing.T, rules Rules) *Tree {
	tree := New(Block{ID: "g"}, rules)
	for _, b := range []Block{
		{ID: "a", Parent: "g"}, {ID: "a1", Parent: "a"}, {ID: "a2", Parent: "a1"},
		{ID: "b", Parent: "g", Work: 5},
		{ID: "c", Parent: "g"}, {ID: "c1", Parent: "c", Work: 2}, {ID: "c3", Parent: "c", Work: 2}, {ID: "c2", Parent: "c", Work: 2},
	} {
		if err := tree.Update(b); err != nil {
			t.Fatal(err)
		}
	}
	return tree
}

func TestSelections(t *testing.T) {
	for want, selection := range map[string]Selection{"g a a1 a2": Longest, "g b": Heaviest, "g c c3": GHOST} {
		if got := ids(grow(t, Rules{Select: selection}).Read()); got != want {
			t.Errorf("read %q, want %q", got, want)
		}
	}
}

func TestScoresPrefixesAndRoutes(t *testing.T) {
	tree := grow(t, Rules{Score: Weight})
	c, c1, c2 := tree.Chain("c"), tree.Chain("c1"), tree.Chain("c2")
	if tree.Score("c1") != 3 || Score(Weight).Of(c1) != 3 || Score(Length).Of(c1) != 2 {
		t.Error("wrong score for c1")
	}
	if Score(Weight).MCPS(c1, c2) != 1 || Score(Weight).MCPS(c1, tree.Chain("b")) != 0 {
		t.Error("wrong mcps")
	}
	if !c.PrefixOf(c1) || !c1.PrefixOf(c1) || c1.PrefixOf(c) || c1.PrefixOf(c2) {
		t.Error("wrong prefix relation")
	}
	if dropped, added := tree.Route("a2", "c1"); ids(dropped) != "a2 a1 a" || ids(added) != "c1 c" {
		t.Errorf("route drops %q and adds %q", ids(dropped), ids(added))
	}
}

func TestOnlyValidNewBlocksEnter(t *testing.T) {
	tree := New(Block{ID: "g"}, Rules{Valid: func(b Block) bool { return b.ID != "bad" }})
	if !tree.Append(Block{ID: "a"}) || tree.Append(Block{ID: "bad"}) || !tree.Append(Block{ID: "b", Parent: "g"}) {
		t.Error("append gave the wrong answer")
	}
	for want, b := range map[error]Block{
		ErrKnown: {ID: "a", Parent: "b"}, ErrInvalid: {ID: "bad", Parent: "b"}, ErrOrphan: {ID: "c", Parent: "x"},
	} {
		if err := tree.Update(b); !errors.Is(err, want) {
			t.Errorf("update %+v: %v, want %v", b, err, want)
		}
	}
	if got := ids(tree.Read()); got != "g a b" {
		t.Errorf("read %q", got)
	}
}

func TestSelectionIgnoresTheOrderOfArrival(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var blocks []Block
		for i := range rapid.IntRange(1, 20).Draw(t, "blocks") {
			parent := strconv.Itoa(rapid.IntRange(0, i).Draw(t, "parent"))
			blocks = append(blocks, Block{ID: strconv.Itoa(i + 1), Parent: parent, Work: rapid.Uint64Range(0, 2).Draw(t, "work")})
		}
		shuffled := rapid.Permutation(blocks).Draw(t, "order")
		for _, selection := range []Selection{Longest, Heaviest, GHOST} {
			head := func(queue []Block) string {
				tree := New(Block{ID: "0"}, Rules{Select: selection})
				for ; len(queue) > 0; queue = queue[1:] {
					if errors.Is(tree.Update(queue[0]), ErrOrphan) {
						queue = append(queue[:len(queue):len(queue)], queue[0])
					}
				}
				return tree.Head().ID
			}
			if a, b := head(blocks), head(shuffled); a != b {
				t.Fatalf("heads %s and %s", a, b)
			}
		}
	})
}
