package reports

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sort"

	"github.com/btjepsen/btjepsen/internal/base/display"
)

// The tree is drawn in columns of one height or one folded stretch, and wraps
// into strips as text does into lines.
const (
	stripColumns = 22
	columnWidth  = 49
	rowHeight    = 46
	pictureWidth = 1140
	letterWidth  = 6.6

	// drawnBranches bounds the branches drawn for their length alone, and
	// listedBranches the table. Other forks are counted where they began.
	drawnBranches  = 24
	listedBranches = 200
	drawnAncestors = 400
)

// A picture is the data of the template of that name: an SVG of blocks.
type picture struct {
	Width, Height int
	Title         string
	Edges         []edge
	Boxes         []box
	Labels        []label
}

type edge struct{ Path, Class string }

// A box is a block or a folded stretch, centred on X and Y.
type box struct {
	X, Y, Width       int
	Class, Text, Hint string
}

// Left is where the box begins.
func (b box) Left() int { return b.X - b.Width/2 }

type label struct {
	X, Y        int
	Class, Text string
}

// connect joins two points; the second is not above the first.
func (p *picture) connect(x1, y1, x2, y2 int, class string) {
	path := fmt.Sprintf("M%d %dH%d", x1, y1, x2)
	if y1 != y2 {
		// It runs down between two columns, where it can pass through no other block.
		path = fmt.Sprintf("M%d %dh16q8 0 8 8V%dq0 8 8 8H%d", x1, y1, y2-8, x2)
	}
	p.Edges = append(p.Edges, edge{path, class})
}

func colourClass(branch int) string { return fmt.Sprintf("b%d", branchColour(branch)) }

func (d *digest) blockBox(x, y, index int) box {
	b := d.blocks[index]
	shape := box{X: x, Y: y, Width: 18, Class: colourClass(b.branch), Hint: fmt.Sprintf("block %s, height %d, score %s, %s",
		display.Line(b.id, 80), b.height, display.Name(b.score), display.Count(b.tags, "append"))}
	if b.invalid {
		shape.Class, shape.Text, shape.Hint = shape.Class+" invalid", "✕", "invalid "+shape.Hint
	}
	return shape
}

func foldBox(x, y, blocks, branch int) box {
	text := fmt.Sprintf("+%d", blocks)
	if blocks >= 10000 {
		text = fmt.Sprintf("+%dk", blocks/1000)
	}
	return box{x, y, 40, "fold " + colourClass(branch), text, display.Count(blocks, "block") + " folded"}
}

type treeView struct {
	Strips []picture
	Rows   []branchRow
	// Branches counts the side branches, and Undrawn those that are only counted.
	Branches, Undrawn, Unlisted int
}

type branchRow struct {
	Number, ForkHeight, Blocks int
	Class, Readers, When, Fate string
	From, To                   float64
}

// A column covers the heights from..to; more than one are a fold.
type column struct{ from, to, undrawn int }

type treeLayout struct {
	*digest
	drawn   []int
	columns []column
	marked  map[int]bool
}

// newTree draws the tree. The marked blocks, which witnesses name, are never folded.
func newTree(d *digest, marked map[int]bool) treeView {
	if len(d.blocks) == 0 {
		return treeView{}
	}
	ranked := d.rankBranches()
	t := treeLayout{digest: d, marked: marked}
	t.chooseBranches(ranked)
	t.chooseColumns()
	view := treeView{Branches: len(ranked), Undrawn: len(d.branches) - len(t.drawn), Unlisted: max(len(ranked)-listedBranches, 0)}
	// Each strip begins with the last column of the one before, so no edge is cut.
	for first := 0; first == 0 || first < len(t.columns)-1; first += stripColumns {
		view.Strips = append(view.Strips, t.strip(first, min(first+stripColumns, len(t.columns)-1)))
	}
	for _, i := range ranked[:len(ranked)-view.Unlisted] {
		view.Rows = append(view.Rows, d.branchRow(i))
	}
	return view
}

// rankBranches lists the side branches: those still held, then the longest.
func (d *digest) rankBranches() []int {
	var ranked []int
	for i := 1; i < len(d.branches); i++ {
		ranked = append(ranked, i)
	}
	slices.SortStableFunc(ranked, func(i, j int) int {
		a, b := &d.branches[i], &d.branches[j]
		return cmp.Or(len(b.holders)-len(a.holders), len(b.blocks)-len(a.blocks))
	})
	return ranked
}

func (t *treeLayout) chooseBranches(ranked []int) {
	var wanted []int
	for _, index := range slices.Sorted(maps.Keys(t.marked)) {
		wanted = append(wanted, t.blocks[index].branch)
	}
	chosen := map[int]bool{0: true}
	for _, i := range append(wanted, ranked[:min(drawnBranches, len(ranked))]...) {
		var path []int
		for ; !chosen[i]; i = t.blocks[t.branches[i].fork].branch {
			path = append(path, i)
		}
		if len(chosen)+len(path) <= drawnAncestors {
			for _, i := range path {
				chosen[i] = true
			}
		}
	}
	t.drawn = slices.Sorted(maps.Keys(chosen))
	depth := map[int]int{}
	for _, i := range t.drawn[1:] {
		depth[i] = depth[t.blocks[t.branches[i].fork].branch] + 1
	}
	// Parents take their rows first, then late forks before early ones, so that few lines cross.
	start := func(i int) int { return t.blocks[t.branches[i].blocks[0]].height }
	slices.SortStableFunc(t.drawn, func(i, j int) int { return cmp.Or(depth[i]-depth[j], start(j)-start(i)) })
}

func (t *treeLayout) chooseColumns() {
	shown := map[int]bool{}
	for _, i := range t.drawn {
		b := &t.branches[i]
		first := t.blocks[b.blocks[0]].height
		shown[max(first-1, 0)], shown[first], shown[t.blocks[b.tip()].height] = true, true, true
	}
	for index := range t.marked {
		if slices.Contains(t.drawn, t.blocks[index].branch) {
			shown[t.blocks[index].height] = true
		}
	}
	next := 0
	for _, height := range slices.Sorted(maps.Keys(shown)) {
		if height-next > 1 {
			t.columns, next = append(t.columns, column{from: next, to: height - 1}), height
		}
		for ; next <= height; next++ {
			t.columns = append(t.columns, column{from: next, to: next})
		}
	}
	for i, b := range t.branches {
		if !slices.Contains(t.drawn, i) {
			t.columns[t.columnOf(b.fork)].undrawn++
		}
	}
}

func (t *treeLayout) columnOf(block int) int {
	height := t.blocks[block].height
	return sort.Search(len(t.columns)-1, func(c int) bool { return t.columns[c].to >= height })
}

func (t *treeLayout) strip(first, last int) picture {
	x := func(column int) int { return 30 + (column-first)*columnWidth }
	y := func(row int) int { return 44 + row*rowHeight }
	p := picture{Width: pictureWidth, Title: fmt.Sprintf("The block tree from height %d to %d", t.columns[first].from, t.columns[last].to)}
	for c := first; c <= last; c++ {
		col := t.columns[c]
		if col.from == col.to {
			p.Labels = append(p.Labels, label{x(c), 12, "axis middle", fmt.Sprint(col.from)})
		}
		if col.undrawn > 0 && (c > first || c == 0) {
			p.Labels = append(p.Labels, label{x(c), 28, "undrawn middle", "↳" + fmt.Sprint(col.undrawn)})
		}
	}
	rows := map[int]int{}
	var taken [][][2]int
	for _, i := range t.drawn {
		b := &t.branches[i]
		begin, end := t.columnOf(b.blocks[0]), t.columnOf(b.tip())
		if end < first || begin > last || (end == first && i > 0) {
			continue
		}
		from, to := max(begin, first), min(end, last)
		text := t.branchLabel(i)
		width := int(float64(len([]rune(text))) * letterWidth)
		left := max(min(x(from)-9, pictureWidth-width), 0)
		row, parent := 0, 0
		if i > 0 && begin > first {
			parent = rows[t.blocks[b.fork].branch]
		}
		if i > 0 {
			row = parent + 1
		}
		rows[i] = place(&taken, row, [2]int{min(left, x(from)-columnWidth/2-6), max(x(to)+12, left+width)})
		class, at := colourClass(i), y(rows[i])
		if i > 0 && len(b.holders) == 0 {
			class += " abandoned"
		}
		if begin > first {
			p.connect(x(begin-1), y(parent), x(to), at, class)
		} else {
			p.connect(x(from), at, x(to), at, class)
		}
		if i > 0 {
			p.Labels = append(p.Labels, label{left, at + 24, "name", text})
		} else if to == end && x(to)+18+width <= pictureWidth {
			p.Labels = append(p.Labels, label{x(to) + 18, at + 4, "name", text})
		}
		for c := from; c <= to; c++ {
			p.Boxes = append(p.Boxes, t.cell(x(c), at, i, t.columns[c], class))
		}
	}
	p.Height = y(len(taken)) - 12
	return p
}

// place takes the first row from the given one on where the extent is free.
func place(taken *[][][2]int, row int, extent [2]int) int {
	for ; ; row++ {
		for row >= len(*taken) {
			*taken = append(*taken, nil)
		}
		if !slices.ContainsFunc((*taken)[row], func(e [2]int) bool { return e[0] < extent[1] && extent[0] < e[1] }) {
			(*taken)[row] = append((*taken)[row], extent)
			return row
		}
	}
}

func (t *treeLayout) cell(x, y, branch int, col column, class string) box {
	if col.from < col.to {
		return foldBox(x, y, col.to-col.from+1, branch)
	}
	blocks := t.branches[branch].blocks
	index := blocks[col.from-t.blocks[blocks[0]].height]
	shape := t.blockBox(x, y, index)
	shape.Class += " " + class
	if t.marked[index] {
		shape.Class += " marked"
	}
	return shape
}

func (d *digest) branchLabel(i int) string {
	b := &d.branches[i]
	names := func(nodes []int) string { return display.Line(display.Names(d.nodeNames(nodes), 5), 60) }
	switch {
	case i == 0 && len(b.holders) == 0:
		return "longest chain"
	case i == 0:
		return "best chain, " + d.lastHeights(b.holders)
	case len(b.holders) > 0:
		return fmt.Sprintf("#%d still held by %s", i, names(b.holders))
	case len(b.readers) > 0:
		return fmt.Sprintf("#%d read by %s", i, names(b.readers))
	default:
		return fmt.Sprintf("#%d never read", i)
	}
}

// lastHeights says how far the nodes had come, since one may be left behind on the best chain.
func (d *digest) lastHeights(nodes []int) string {
	height := func(node int) int { return d.blocks[d.heads[node]].height }
	byHeight := func(a, b int) int { return height(a) - height(b) }
	low, high := height(slices.MinFunc(nodes, byHeight)), height(slices.MaxFunc(nodes, byHeight))
	text := fmt.Sprintf("where %s ended at %d", display.Count(len(nodes), "node"), low)
	if high > low {
		text += fmt.Sprintf(" to %d", high)
	}
	return text
}

func (d *digest) branchRow(i int) branchRow {
	b := &d.branches[i]
	row := branchRow{
		Number: i, Class: colourClass(i), ForkHeight: d.blocks[b.fork].height, Blocks: len(b.blocks),
		Readers: "nobody", Fate: "abandoned",
	}
	if len(b.readers) > 0 {
		row.Readers = display.Names(d.nodeNames(b.readers), 8)
		row.When = display.Duration(b.firstRead) + " to " + display.Duration(b.lastRead)
		row.From, row.To = milliseconds(b.firstRead), milliseconds(b.lastRead)
	}
	if len(b.holders) > 0 {
		row.Fate = "still held by " + display.Names(d.nodeNames(b.holders), 8)
	}
	return row
}
