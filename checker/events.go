package checker

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

type event struct {
	time              time.Duration
	line, node, block int32
	kind              histparse.Kind
}

// delivery judges the events of one block after another.
type delivery struct {
	*record
	membership
	// sent and received hold for each node its first such event of the block.
	sent, received    []*event
	agreement, stream proof
}

// communication judges the paper's Update Agreement and its Light Reliable
// Communication. An event counts wherever it stands, since nodes report late.
func (v *view) communication() (updateAgreement, lightReliable Property) {
	why := v.unmarked()
	if len(v.events) == 0 {
		why = "the history has no event lines"
	}
	if why != "" {
		return unknown(why), unknown(why)
	}
	slices.SortFunc(v.events, func(a, b event) int { return cmp.Or(int(a.block-b.block), int(a.line-b.line)) })
	d := delivery{record: v.record, membership: v.membersAt(never), sent: make([]*event, len(v.faulty)), received: make([]*event, len(v.faulty))}
	readers := v.readers()
	for rest := v.events; len(rest) > 0; {
		block, n := rest[0].block, 1
		for n < len(rest) && rest[n].block == block {
			n++
		}
		seen := rest[0].line
		if read := readers[block]; read != none {
			seen = min(seen, v.ops.at(read).end)
		}
		// Every node starts with the root.
		if block != 0 && seen < v.healed.line {
			d.judge(rest[:n])
		}
		rest = rest[n:]
	}
	return d.agreement.property(), d.stream.property()
}

func (d *delivery) judge(events []event) {
	receivers := 0
	for i := range events {
		switch e := &events[i]; {
		case d.exempt[e.node]:
		case e.kind == histparse.Send && d.sent[e.node] == nil:
			d.sent[e.node] = e
		case e.kind == histparse.Receive && d.received[e.node] == nil:
			d.received[e.node] = e
			receivers++
		}
	}
	for i := range events {
		switch e := &events[i]; {
		case d.exempt[e.node]:
		case e.kind == histparse.Update:
			d.judgeUpdate(e, receivers)
		case e.kind == histparse.Send && d.received[e.node] == nil && d.stream.wants(e.block):
			d.stream.add(d.missing("LRC Validity", e, history.Receive, e.node))
		case e.kind == histparse.Receive && receivers < d.correct && d.stream.wants(e.block):
			d.stream.add(d.missing("LRC Agreement", e, history.Receive, d.deaf()))
		}
	}
	for _, e := range events {
		d.sent[e.node], d.received[e.node] = nil, nil
	}
}

func (d *delivery) judgeUpdate(e *event, receivers int) {
	origin := d.Blocks[e.block].Origin
	heard := d.received[e.node] != nil && d.received[e.node].line < e.line
	// A block of unknown origin is the node's own if nobody told the node of it.
	own := origin == e.node || origin == none && !heard
	switch {
	case own && d.sent[e.node] == nil:
		if d.agreement.wants(e.block) {
			d.agreement.add(d.missing("R1", e, history.Send, e.node))
		}
	case !own && !heard:
		if d.agreement.wants(e.block) {
			d.agreement.add(witness("R2: missing receive", fmt.Sprintf("%s has no receive before it at that node, and %s made the block",
				d.describeEvent(e), d.nodeName(origin)), d.eventPoint(e)))
		}
	case receivers < d.correct && d.agreement.wants(e.block):
		d.agreement.add(d.missing("R3", e, history.Receive, d.deaf()))
	}
}

// deaf returns a correct node that never received the block.
func (d *delivery) deaf() int32 {
	node := int32(0)
	for d.exempt[node] || d.received[node] != nil {
		node++
	}
	return node
}

// missing is the witness that e obliges a node to an event that never came.
func (d *delivery) missing(rule string, e *event, what string, node int32) Witness {
	w := d.lateWitness(rule+": missing "+what, fmt.Sprintf("%s is matched by no %s at %s",
		d.describeEvent(e), what, d.nodeName(node)), d.eventPoint(e))
	if node != e.node {
		w.Nodes = append(w.Nodes, d.header.Nodes[node])
	}
	return w
}

var eventNames = map[histparse.Kind]string{
	histparse.Send: history.Send, histparse.Receive: history.Receive, histparse.Update: history.Update,
}

func (rec *record) eventPoint(e *event) Point {
	return Point{What: eventNames[e.kind], Line: int(e.line), Time: e.time, Node: rec.header.Nodes[e.node], Block: rec.blockRef(e.block)}
}

func (rec *record) describeEvent(e *event) string {
	return fmt.Sprintf("the %s of block %s at %s (line %d)", eventNames[e.kind], rec.blockName(e.block), rec.nodeName(e.node), e.line)
}
