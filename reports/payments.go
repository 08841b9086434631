package reports

import (
	"slices"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

// replacement is the payment that had the most confirmations before it was replaced.
type replacement struct {
	Confirmations, Safe int
	Text                string
	Picture             *picture
}

func newReplacement(d *digest, spends *checker.DoubleSpends) *replacement {
	if spends == nil || spends.Deepest == nil {
		return nil
	}
	return &replacement{spends.Confirmations, spends.Confirmations + 1, sentence(display.Text(spends.Deepest.Text)), d.paymentPicture(*spends.Deepest)}
}

// paymentPicture draws the two payments of a double spend, each with the blocks on
// top of it. It is nil for another witness, and where one chain holds both.
func (d *digest) paymentPicture(w checker.Witness) *picture {
	const step, forkX, top = columnWidth, 40, 34
	const paidX, headX, labelX = forkX + 2*step, forkX + 4*step, forkX + 4*step + 32
	type arm struct {
		read       checker.Point
		paid, head int
	}
	var arms []arm
	for _, read := range w.Points {
		i := slices.IndexFunc(w.Points, func(p checker.Point) bool { return p.What == "block" && p.Tag == read.Tag })
		if w.Kind == checker.DoubleSpend && read.What == "read" && i >= 0 {
			arms = append(arms, arm{read, d.byID[w.Points[i].Block.ID], d.byID[read.Block.ID]})
		}
	}
	if len(arms) != 2 {
		return nil
	}
	fork := d.commonAncestor(arms[0].paid, arms[1].paid)
	if fork == arms[0].paid || fork == arms[1].paid {
		return nil
	}
	p := &picture{Width: 540, Height: 26 + 2*rowHeight, Title: "Two payments with one coin, and the blocks on top of each"}
	p.Boxes = []box{d.blockBox(forkX, top, fork)}
	p.Labels = []label{{forkX, 14, "axis middle", "height " + display.Number(d.blocks[fork].height)}, {paidX, 14, "axis middle", "payment"}}
	for row, a := range arms {
		y, paid := top+row*rowHeight, d.blocks[a.paid]
		before, onTop := paid.height-d.blocks[fork].height-1, d.blocks[a.head].height-paid.height
		end, payment := paidX, d.blockBox(paidX, y, a.paid)
		payment.Class += " marked"
		p.Boxes = append(p.Boxes, payment)
		if before > 0 {
			p.Boxes = append(p.Boxes, foldBox(paidX-step+6, y, before, paid.branch))
		}
		if onTop > 0 {
			end = headX - step/2
			p.Boxes = append(p.Boxes, foldBox(end, y, onTop, d.blocks[a.head].branch))
		}
		p.connect(forkX, top, end, y, colourClass(paid.branch))
		p.connect(end, y, labelX-6, y, "pointer")
		p.Labels = append(p.Labels,
			label{labelX, y - 2, "strong", display.Line(display.Name(a.read.Tag)+" with "+display.Count(onTop, "confirmation"), 40)},
			label{labelX, y + 13, "axis", display.Line("read at "+display.Name(a.read.Node)+", "+display.Duration(a.read.Time), 42)})
	}
	return p
}
