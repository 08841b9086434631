package reports

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

const maxPoints = 12

type witnessGroup struct {
	propertyRow
	Cards []witnessCard
}

type witnessCard struct {
	Number               int
	Property, Kind, Text string
	Points               []checker.Point
	Picture              *picture
	// minor is false for the first witness of each property behind the criteria.
	minor bool
}

// witnessGroups numbers every witness, and returns the blocks that they name.
func witnessGroups(d *digest, rows []propertyRow) (groups []witnessGroup, all []witnessCard, marked map[int]bool) {
	marked = map[int]bool{}
	for _, row := range rows {
		group := witnessGroup{propertyRow: row}
		for _, w := range row.Witnesses {
			card := witnessCard{
				Number: len(all) + 1, Property: row.Title, Kind: display.Name(w.Kind), Text: sentence(display.Text(w.Text)),
				Points: w.Points[:min(maxPoints, len(w.Points))],
				minor:  len(group.Cards) > 0 || !slices.Contains(checker.SC.Needs(), row.Name),
			}
			placed := slices.DeleteFunc(slices.Clone(card.Points), func(p checker.Point) bool {
				if p.Block == nil {
					return true
				}
				_, known := d.byID[p.Block.ID]
				return !known
			})
			for _, p := range placed {
				marked[d.byID[p.Block.ID]] = true
			}
			if card.Picture = d.paymentPicture(w); card.Picture == nil && len(placed) > 0 {
				card.Picture = d.witnessPicture(placed)
			}
			group.Cards, all = append(group.Cards, card), append(all, card)
		}
		if len(group.Cards) > 0 {
			groups = append(groups, group)
		}
	}
	return groups, all, marked
}

// witnessPicture draws the chain that the points share, and then an arm for each.
func (d *digest) witnessPicture(points []checker.Point) *picture {
	const step, forkX, labelX = columnWidth, 116, 288
	points = points[:min(3, len(points))]
	fork := d.byID[points[0].Block.ID]
	for _, point := range points {
		fork = d.commonAncestor(fork, d.byID[point.Block.ID])
	}
	p := &picture{Width: 540, Height: 26 + len(points)*rowHeight, Title: "The chains of the witness, from the last block that they share"}
	const top = 34
	shared := d.blocks[fork]
	p.Labels = append(p.Labels, label{forkX, 14, "axis middle", "height " + display.Number(shared.height)})
	p.Boxes = append(p.Boxes, d.blockBox(forkX, top, fork))
	if shared.height > 0 {
		p.connect(forkX-2*step, top, forkX, top, "b0")
		p.Boxes = append(p.Boxes, d.blockBox(forkX-2*step, top, 0))
		p.Labels = append(p.Labels, label{forkX - 2*step, 14, "axis middle", "root"})
	}
	if shared.height > 1 {
		p.Boxes = append(p.Boxes, foldBox(forkX-step, top, shared.height-1, 0))
	}
	for row, point := range points {
		y, head := top+row*rowHeight, d.byID[point.Block.ID]
		length := d.blocks[head].height - shared.height
		x := forkX + min(length, 3)*step
		if length == 0 {
			p.connect(forkX, top, labelX-6, y, "pointer")
			p.Boxes[0].Class += " marked"
		} else {
			p.connect(x, y, labelX-6, y, "pointer")
			p.connect(forkX, top, x, y, colourClass(d.blocks[head].branch))
			p.Boxes = append(p.Boxes, d.armBoxes(x, y, step, head, length)...)
		}
		p.Labels = append(p.Labels,
			label{labelX, y - 2, "strong", display.Line(pointTitle(point), 35)},
			label{labelX, y + 13, "axis", display.Line(blockText(point.Block), 42)})
	}
	return p
}

// armBoxes draws the last length blocks of a chain in at most three boxes, the head at x.
func (d *digest) armBoxes(x, y, step, head, length int) []box {
	boxes := []box{d.blockBox(x, y, head)}
	boxes[0].Class += " marked"
	parent := d.blocks[head].parent
	if length > 3 {
		return append(boxes, foldBox(x-step*3/2, y, length-1, d.blocks[parent].branch))
	}
	for i := 1; i < length; i++ {
		boxes, parent = append(boxes, d.blockBox(x-i*step, y, parent)), d.blocks[parent].parent
	}
	return boxes
}

func pointTitle(p checker.Point) string {
	title := display.Name(p.What)
	if p.Tag != "" {
		title += " of " + display.Name(p.Tag)
	}
	if p.Node != "" {
		title += " at " + display.Name(p.Node)
	}
	if p.What != "block" {
		title += ", " + display.Duration(p.Time)
	}
	return title
}

func blockText(b *checker.BlockRef) string {
	text := fmt.Sprintf("%s, height %s", shortID(b.ID), display.Number(b.Height))
	if b.Score != fmt.Sprint(b.Height) {
		text += ", score " + display.Name(b.Score)
	}
	return text
}

func pointText(p checker.Point) string {
	text := fmt.Sprintf("line %d: %s", p.Line, pointTitle(p))
	if p.Block != nil {
		text += " → " + blockText(p.Block)
	}
	return text
}
