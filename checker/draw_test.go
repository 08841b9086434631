package checker_test

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/btjepsen/btjepsen/history"
)

// sample is a small history, both as text and as plain data for the naive checker.
type sample struct {
	text          *strings.Builder
	writer        *history.Writer
	nodes, faulty []string
	blocks        []*sampleBlock
	ops           []*sampleOp
	events        []sampleEvent
	// healed and final are the lines of the last such marks, or 0.
	healed, final int
	probes        []sampleProbe
	exited        []string
}

type sampleBlock struct {
	history.Block
	parent *sampleBlock
}

type sampleOp struct {
	process, invoke, end, life int
	node                       string
	// tag is empty for a read.
	tag, coin string
	invalid   bool
	outcome   history.Type
	head      *sampleBlock
	own       *history.Copy
}

type sampleProbe struct {
	contenders int
	// block is nil if the mark names none.
	block *sampleBlock
}

type sampleEvent struct {
	line    int
	node, f string
	block   *sampleBlock
}

func (s *sample) line() int { return strings.Count(s.text.String(), "\n") }

// drawing runs a toy system that misbehaves in the ways drawn for this history.
// Were every way always on, nearly every history would violate everything.
type drawing struct {
	*sample
	t                                      *rapid.T
	forks, stale, badTags, gossips, losses bool
	spends                                 bool
	open                                   map[int]*sampleOp
	lives                                  map[string]int
	tip                                    *sampleBlock
}

// oneIn looks for a middle value, since rapid favours the ends of a range.
func (d *drawing) oneIn(n int) bool { return rapid.IntRange(1, n).Draw(d.t, "chance") == n/2+1 }

func pick[T any](d *drawing, from []T) T {
	return from[rapid.IntRange(0, len(from)-1).Draw(d.t, "pick")]
}

const finalProcess = 9

func drawSample(t *rapid.T) *sample {
	d := &drawing{sample: &sample{text: &strings.Builder{}}, t: t, open: map[int]*sampleOp{}, lives: map[string]int{}}
	d.forks, d.stale, d.badTags, d.gossips, d.losses = d.oneIn(2), d.oneIn(2), d.oneIn(3), d.oneIn(2), d.oneIn(2)
	d.spends = d.oneIn(3)
	d.nodes = []string{"a", "b", "c"}[:pick(d, []int{2, 3, 1})]
	if d.oneIn(4) {
		d.faulty = []string{pick(d, d.nodes)}
	}
	d.writer = history.NewWriter(d.text, history.Header{System: "toy", Nodes: d.nodes, Faulty: d.faulty})
	// The second root makes scores cross from 64 bits to more.
	d.addBlock(&sampleBlock{Block: history.Block{Score: big.NewInt(pick(d, []int64{0, 1<<63 - 3, -2}))}})
	for _, mark := range []string{history.Healed, history.Final} {
		for range pick(d, []int{12, 25, 5, 0}) {
			d.step()
		}
		if !d.oneIn(12) {
			d.mark(mark)
		}
	}
	for _, node := range d.nodes {
		if !d.oneIn(12) {
			d.invoke(finalProcess, node, false)
			d.complete(finalProcess)
		}
	}
	if d.oneIn(20) {
		d.mark(pick(d, []string{history.Healed, history.Final}))
	}
	return d.sample
}

func (d *drawing) mark(name string) {
	d.writer.Mark(name)
	if name == history.Healed {
		d.healed = d.line()
	} else {
		d.final = d.line()
	}
}

func (d *drawing) step() {
	switch action := pick(d, []string{"op", "op", "block", "op", "op", "op", "op", "block", "op", "restart", "probe"}); action {
	case "op":
		if process := pick(d, []int{0, 1, 2, 1 << 20}); d.open[process] != nil {
			d.complete(process)
		} else {
			d.invoke(process, pick(d, d.nodes), d.oneIn(3))
		}
	case "block":
		d.produce(nil)
	case "restart":
		node := pick(d, d.nodes)
		if d.oneIn(8) {
			d.exited = append(d.exited, node)
			d.writer.Fault(history.Fault{F: "exit", Nodes: []string{node}})
		}
		d.lives[node]++
		d.writer.Fault(history.Fault{F: "restart", Nodes: []string{node}})
	case "probe":
		p := sampleProbe{contenders: pick(d, []int{2, 3, 4})}
		if d.oneIn(2) {
			d.writer.Probe(p.contenders)
		} else {
			p.block = pick(d, d.blocks)
			d.writer.ProbeAt(p.contenders, p.block.ID)
		}
		d.probes = append(d.probes, p)
	}
}

func (d *drawing) invoke(process int, node string, isAppend bool) {
	op := &sampleOp{process: process, node: node, outcome: history.TypeInfo}
	switch {
	case isAppend && d.spends && d.oneIn(2):
		op.tag, op.coin = fmt.Sprint("t", len(d.ops)), pick(d, []string{"x", "y"})
		d.writer.InvokeSpend(process, node, op.tag, op.coin)
	case isAppend:
		op.tag, op.invalid = fmt.Sprint("t", len(d.ops)), d.oneIn(8)
		d.writer.InvokeAppend(process, node, op.tag, op.invalid)
	default:
		d.writer.InvokeRead(process, node)
	}
	op.invoke = d.line()
	d.ops, d.open[process] = append(d.ops, op), op
}

func (d *drawing) complete(process int) {
	op := d.open[process]
	delete(d.open, process)
	committed := slices.Contains(tagsOf(chainOf(d.tip)), op.tag)
	switch {
	case d.oneIn(8):
		d.writer.Info(process, nil)
	case (op.invalid || d.oneIn(8)) && (!committed || d.badTags):
		op.outcome = history.TypeFail
		d.writer.Fail(process, nil)
	case op.tag != "":
		if !committed && (!d.stale || d.oneIn(2)) {
			d.produce([]string{op.tag})
		}
		op.outcome = history.TypeOK
		d.writer.OK(process)
	default:
		op.outcome, op.head = history.TypeOK, d.tip
		if d.stale && d.oneIn(3) {
			op.head = pick(d, d.blocks)
		}
		if process == finalProcess {
			op.own = pick(d, []*history.Copy{{Blocks: 2}, {Blocks: 1}, nil, {Blocks: 2, Differs: op.head.ID}, {Blocks: 1, Missing: 1}, {Blocks: 3}})
		}
		d.writer.CopyOK(process, op.head.ID, false, op.own)
	}
	op.end, op.life = d.line(), d.lives[op.node]
}

// produce makes a block with these tags, and perhaps others that are waiting.
func (d *drawing) produce(tags []string) {
	b := &sampleBlock{parent: d.tip}
	if d.forks && d.oneIn(2) {
		b.parent = pick(d, d.blocks)
	}
	b.Parent, b.Score = b.parent.ID, new(big.Int).Add(b.parent.Score, big.NewInt(pick(d, []int64{1, 1, 3})))
	have := append(tagsOf(chainOf(b.parent)), tags...)
	for _, op := range d.ops {
		if op.tag != "" && !op.invalid && op.outcome != history.TypeFail && !slices.Contains(have, op.tag) && !d.oneIn(3) {
			if spent := (naive{appends: d.ops}).hasRival(op, slices.Concat(have, tags)); spent && !d.badTags {
				continue
			}
			tags = slices.Insert(tags, pick(d, []int{len(tags), 0}), op.tag)
		}
	}
	if d.badTags && d.oneIn(4) {
		// The tag of any operation, past or to come.
		tags = append(tags, fmt.Sprint("t", max(len(d.ops)+pick(d, []int{-1, 0, 1, -2, 2, 3, -3, -4}), 0)))
	}
	b.Tags, b.Invalid, b.Origin = tags, d.badTags && d.oneIn(10), pick(d, d.nodes)
	d.addBlock(b)
	if d.gossips {
		d.gossip(b)
	}
}

func (d *drawing) addBlock(b *sampleBlock) {
	b.ID = fmt.Sprint("b", len(d.blocks))
	d.blocks, d.tip = append(d.blocks, b), b
	d.writer.Block(b.Block)
}

func (d *drawing) gossip(b *sampleBlock) {
	emit := func(node string, kinds ...string) {
		if d.losses && d.oneIn(12) {
			slices.Reverse(kinds)
		}
		for _, f := range kinds {
			if !d.losses || !d.oneIn(12) {
				d.writer.Event(node, f, b.ID)
				d.events = append(d.events, sampleEvent{d.line(), node, f, b})
			}
		}
	}
	emit(b.Origin, history.Send, history.Update, history.Receive)
	for _, node := range d.nodes {
		if node != b.Origin {
			emit(node, history.Receive, history.Update)
		}
	}
}
