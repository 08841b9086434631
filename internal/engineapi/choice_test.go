package engineapi

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/btjepsen/btjepsen/cluster"
)

func child(parent *block) *block { return &block{parent: parent, height: parent.height + 1} }

func grown(from *block, blocks int) *block {
	for range blocks {
		from = child(from)
	}
	return from
}

// network has no clients. A node's is taken to execute its head at once.
func network(size, finality int) (*Network, *block) {
	c, root := Config{Finality: finality}, &block{}
	for i := range size {
		c.Members = append(c.Members, Member{Name: fmt.Sprint("n", i+1), Producer: true})
	}
	n := New(c)
	for _, at := range n.nodes {
		at.head, at.final, at.marked, at.executed = root, root, root, root
	}
	return n, root
}

func TestForkChoice(t *testing.T) {
	n, root := network(1, 0)
	at, own, rival := n.nodes[0], grown(root, 5), grown(root, 6)
	for _, step := range []struct {
		why                       string
		head, final, want, marked *block
	}{
		{"a longer chain wins", own, root, own, root},
		{"an equal one does not", rival.ancestor(5), root, own, root},
		{"a final block elsewhere does not make the head fall", rival.ancestor(4), rival.ancestor(2), own, root},
		{"a chain without the final block is refused", grown(own, 3), root, own, root},
		{"the final branch wins once it is as long", rival.ancestor(5), root, rival.ancestor(5), rival.ancestor(2)},
	} {
		if at.consider(step.head, step.final); at.head != step.want || at.marked != step.marked {
			t.Fatalf("%s: the head is at %d, and the marked block at %d", step.why, at.head.height, at.marked.height)
		}
	}
}

func TestFinalityNeedsMoreThanTwoThirds(t *testing.T) {
	for _, c := range []struct{ size, together, want int }{{3, 2, 0}, {3, 3, 8}, {4, 2, 0}, {4, 3, 8}, {6, 4, 0}, {6, 5, 8}, {1, 1, 8}} {
		n, root := network(c.size, 2)
		side := func(name string) bool { return name <= fmt.Sprint("n", c.together) }
		n.links = func(from, to string) cluster.Link { return cluster.Link{Cut: side(from) != side(to)} }
		head := grown(root, 10)
		for _, at := range n.nodes {
			at.head, at.executed = head, head
		}
		if n.advanceFinality(n.nodes[0]); n.nodes[0].final.height != c.want {
			t.Errorf("%d of %d nodes made block %d final, not %d", c.together, c.size, n.nodes[0].final.height, c.want)
		}
	}
}

// Under any links, one-way ones too, and with clients that lag, final blocks lie on one chain and no head falls.
// Once the links are back, all nodes come to one head and finality goes on.
func TestRandomSchedulesAreSafeAndLive(t *testing.T) {
	forks := 0
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 0))
		n, highest := network(3+rng.IntN(5), rng.IntN(3))
		cut := map[[2]string]bool{}
		n.links = func(from, to string) cluster.Link { return cluster.Link{Cut: cut[[2]string{from, to}]} }
		act := func(a, b *node, action int) {
			before := b.head
			switch {
			case action == 0 && b.canProduce():
				b.consider(child(b.head), b.final)
			case action == 1 && !n.link(a, b).Cut:
				b.consider(a.executed, a.final)
			case action == 2:
				b.executed = b.head
				n.advanceFinality(b)
			}
			if b.head.height < before.height {
				t.Fatalf("seed %d: a head fell", seed)
			} else if !b.head.extends(before) {
				forks++
			}
			for _, at := range n.nodes {
				if at.final.extends(highest) {
					highest = at.final
				} else if !highest.extends(at.final) {
					t.Fatalf("seed %d: two final blocks conflict", seed)
				}
			}
		}
		draw := func() *node { return n.nodes[rng.IntN(len(n.nodes))] }
		for range 1500 {
			if a, b := draw(), draw(); a != b && rng.IntN(10) == 0 {
				cut[[2]string{a.Name, b.Name}] = rng.IntN(3) == 0
			} else {
				act(a, b, min(rng.IntN(6), 1+rng.IntN(2)))
			}
		}
		clear(cut)
		stood := highest
		for slot := range 200 {
			act(nil, n.nodes[slot%len(n.nodes)], 0)
			for range 2 {
				for _, a := range n.nodes {
					act(nil, a, 2)
					for _, b := range n.nodes {
						act(a, b, 1)
					}
				}
			}
		}
		for _, at := range n.nodes {
			if at.head != n.nodes[0].head || at.final.height <= stood.height {
				t.Fatalf("seed %d: %s is at %d with block %d final", seed, at.Name, at.head.height, at.final.height)
			}
		}
	}
	if forks < 1000 {
		t.Errorf("the schedules made only %d reorganisations", forks)
	}
}
