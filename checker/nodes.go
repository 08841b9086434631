package checker

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

// maxQuote bounds the evidence that a witness repeats.
const maxQuote = 400

// exit is a node that an exit line names.
type exit struct {
	moment
	node     int32
	evidence string
}

// ownCopy is a read whose chain was fetched from its node again.
type ownCopy struct {
	history.Copy
	read int32
}

func quoted(evidence string) string {
	if evidence == "" {
		return ""
	}
	return ": " + strings.TrimSuffix(histparse.Clip(strings.Join(strings.Fields(evidence), " "), maxQuote), ".")
}

func (rec *record) noCrash() Property {
	var p proof
	for _, e := range rec.exits {
		if !rec.faulty[e.node] && p.wants(e.node) {
			point := e.point("exit")
			point.Node = rec.header.Nodes[e.node]
			p.add(witness("crash", fmt.Sprintf("node %s ended or fell silent (line %d)%s", rec.nodeName(e.node), e.line, quoted(e.evidence)), point))
		}
	}
	return p.property()
}

func (v *view) sameBlocks() Property {
	var p proof
	whole, lack := slices.Clone(v.membersAt(never).exempt), make([]string, len(v.faulty))
	for _, own := range v.copies {
		node := v.ops.at(own.read).node
		whole[node] = whole[node] || own.Blocks > 0 && own.Missing == 0
		lack[node] = fmt.Sprintf("node %s did not give %s of its chain%s", v.nodeName(node), count(own.Missing, "block"), quoted(own.Evidence))
		if own.Differs == "" || !p.wants(node) {
			continue
		}
		points := []Point{v.point(own.read)}
		if b := slices.Index(v.BlockIDs.List, own.Differs); b >= 0 {
			points = append(points, v.blockPoint(int32(b), none))
		}
		p.add(witness("different copy", fmt.Sprintf("in the chain of %s, the node's own copy of block %s is not the one recorded%s",
			v.describe(own.read), label(own.Differs), quoted(own.Evidence)), points...))
	}
	node := slices.Index(whole, false)
	switch {
	case len(p.witnesses) > 0 || node < 0:
		return p.property()
	case len(v.copies) == 0:
		return unknown("no node's own copy of its chain was fetched")
	default:
		return unknown(cmp.Or(lack[node], fmt.Sprintf("node %s's own copy of its chain was not fetched", v.nodeName(int32(node)))))
	}
}
