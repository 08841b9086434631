package checker

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

func unknown(reason string) Property { return Property{Status: Unknown, Reason: reason} }

// proof gathers the witnesses of one property.
type proof struct {
	witnesses []Witness
	causes    []int32
}

// wants says whether to add a witness with this cause, such as a block or a
// node. A thousand reads of one bad block make one witness.
func (p *proof) wants(cause int32) bool {
	if len(p.causes) == MaxWitnesses || slices.Contains(p.causes, cause) {
		return false
	}
	p.causes = append(p.causes, cause)
	return true
}

func (p *proof) add(w Witness) { p.witnesses = append(p.witnesses, w) }

func (p *proof) property() Property {
	if len(p.witnesses) == 0 {
		return Property{Status: Holds}
	}
	return Property{Status: Violated, Witnesses: p.witnesses}
}

func witness(kind, text string, points ...Point) Witness {
	slices.SortStableFunc(points, func(a, b Point) int { return a.Line - b.Line })
	points = slices.CompactFunc(points, func(a, b Point) bool { return a.Line == b.Line })
	w := Witness{Kind: kind, Text: strings.ToUpper(text[:1]) + text[1:] + ".", Points: points}
	for _, p := range points {
		w.Lines = append(w.Lines, p.Line)
		if p.Node != "" && !slices.Contains(w.Nodes, p.Node) {
			w.Nodes = append(w.Nodes, p.Node)
		}
		if p.Block != nil && !slices.Contains(w.Blocks, p.Block.ID) {
			w.Blocks = append(w.Blocks, p.Block.ID)
		}
	}
	return w
}

func (rec *record) blockRef(b int32) *BlockRef {
	return &BlockRef{ID: rec.BlockIDs.List[b], Height: int(rec.height[b]), Score: rec.Blocks[b].Score.String()}
}

// blockPoint is the line of a block, and tag, unless none, one that it commits.
func (rec *record) blockPoint(b, tag int32) Point {
	p := Point{What: string(history.TypeBlock), Line: int(rec.Blocks[b].Line), Block: rec.blockRef(b)}
	if tag != none {
		p.Tag = rec.Tags.List[tag]
	}
	return p
}

func (m moment) point(what string) Point { return Point{What: what, Line: int(m.line), Time: m.time} }

// point is the line of an append or an ok read.
func (v *view) point(i int32) Point {
	op := v.ops.at(i)
	p := Point{Line: int(op.end), Time: op.endTime, InvokeLine: int(op.invoke), Node: v.header.Nodes[op.node]}
	if op.end == 0 {
		p.Line, p.Time = int(op.invoke), op.invokeTime
	}
	if op.append {
		p.What, p.Tag = history.Append, v.Tags.List[op.arg]
	} else {
		p.What, p.Block = history.Read, v.blockRef(v.head(i))
	}
	return p
}

// describe names an append or an ok read in a sentence.
func (v *view) describe(i int32) string {
	p := v.point(i)
	if p.Block == nil {
		return fmt.Sprintf("the append of %s at %s (line %d)", label(p.Tag), label(p.Node), p.Line)
	}
	return fmt.Sprintf("the read at %s (line %d, head %s)", label(p.Node), p.Line, label(p.Block.ID))
}

func (rec *record) blockName(b int32) string { return label(rec.BlockIDs.List[b]) }
func (rec *record) tagName(tag int32) string { return label(rec.Tags.List[tag]) }
func (rec *record) nodeName(n int32) string  { return label(rec.header.Nodes[n]) }

func (rec *record) scoreText(b int32) string {
	return histparse.Clip(rec.Blocks[b].Score.String(), 100)
}

// label fits a name into a sentence. A hash keeps both ends, since with proof
// of work the front is zeros.
func label(name string) string {
	const longest, end = 32, 8
	if r := []rune(name); len(r) > longest {
		name = string(r[:end]) + "…" + string(r[len(r)-end:])
	}
	if name == "" || strings.ContainsFunc(name, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }) {
		return strconv.Quote(name)
	}
	return name
}

// count makes "1 block" or "2 blocks".
func count[N int | int32](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// rounded keeps a duration short enough for a sentence.
func rounded(d time.Duration) time.Duration {
	if d < time.Millisecond {
		return d
	}
	return d.Round(time.Millisecond)
}

// readPoint is the end of a read that may have failed.
func (rec *record) readPoint(op *operation) Point {
	return Point{What: history.Read, Line: int(op.end), Time: op.endTime, InvokeLine: int(op.invoke), Node: rec.header.Nodes[op.node]}
}
