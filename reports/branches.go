package reports

import (
	"slices"
	"time"
)

// branchColours is the number of colours for side branches in page.css.
const branchColours = 5

// A branch is a path from a fork to a leaf. Branch 0 runs from the root through
// the best last read; the others follow in the order of their first blocks.
type branch struct {
	// fork is the parent of the first block: none for branch 0.
	fork   int
	blocks []int
	// readers are the nodes that read a head on the branch, and holders the
	// ones whose last read was there.
	readers, holders []int
	firstRead        time.Duration
	lastRead         time.Duration
}

func (b *branch) tip() int { return b.blocks[len(b.blocks)-1] }

func branchColour(index int) int {
	if index == 0 {
		return 0
	}
	return 1 + (index-1)%branchColours
}

// splitIntoBranches lets each branch follow its tallest child, except that
// branch 0 goes through best.
func (d *digest) splitIntoBranches(best int) {
	if len(d.blocks) == 0 {
		return
	}
	heir := slices.Repeat([]int{none}, len(d.blocks))
	below := make([]int, len(d.blocks))
	for i := len(d.blocks) - 1; i > 0; i-- {
		if parent := d.blocks[i].parent; below[i]+1 >= below[parent] {
			below[parent], heir[parent] = below[i]+1, i
		}
	}
	for i := best; i > 0; i = d.blocks[i].parent {
		heir[d.blocks[i].parent] = i
	}
	for i := range d.blocks {
		b := &d.blocks[i]
		if i > 0 && heir[b.parent] == i {
			b.branch = d.blocks[b.parent].branch
		} else {
			b.branch = len(d.branches)
			d.branches = append(d.branches, branch{fork: b.parent})
		}
		d.branches[b.branch].blocks = append(d.branches[b.branch].blocks, i)
	}
	for node := range d.nodes {
		d.noteReader(node)
	}
}

func (d *digest) noteReader(node int) {
	seen := d.sightings[node]
	for i, s := range seen {
		if s.head == none {
			continue
		}
		until := d.lastRead[node]
		if i+1 < len(seen) {
			until = seen[i+1].at
		}
		// Reading a branch also reads the side branches that it grew from.
		for at := s.head; at != none; {
			b := &d.branches[d.blocks[at].branch]
			if len(b.readers) == 0 || s.at < b.firstRead {
				b.firstRead = s.at
			}
			b.lastRead = max(b.lastRead, until)
			if n := len(b.readers); n > 0 && b.readers[n-1] == node {
				break
			}
			b.readers, at = append(b.readers, node), b.fork
		}
	}
	if head := d.heads[node]; head != none {
		b := &d.branches[d.blocks[head].branch]
		b.holders = append(b.holders, node)
	}
}

// commonAncestor is the last block that the chains of a and b share.
func (d *digest) commonAncestor(a, b int) int {
	// A branch has a higher index than the one it left.
	for d.blocks[a].branch != d.blocks[b].branch {
		if d.blocks[a].branch < d.blocks[b].branch {
			a, b = b, a
		}
		a = d.branches[d.blocks[a].branch].fork
	}
	return min(a, b)
}

func (d *digest) nodeNames(nodes []int) []string {
	names := make([]string, len(nodes))
	for i, node := range nodes {
		names[i] = d.nodes[node]
	}
	return names
}
