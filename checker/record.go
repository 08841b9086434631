package checker

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

const (
	none = histparse.None
	// never is a line number after all others.
	never = math.MaxInt32
)

// operation is a read or an append. Line numbers are its logical clock.
type operation struct {
	invokeTime, endTime time.Duration
	// end is 0 if no line completed the operation.
	invoke, end int32
	node        int32
	// arg is an append's tag, or an ok read's whole head.
	arg int32
	// life counts the restarts of the node before the completion.
	life    int32
	outcome histparse.Kind
	append  bool
	invalid bool
	// judged marks what the rules call a read: an ok read at a correct node.
	judged bool
}

// mayTakeEffect says that o is an append whose tag may appear in a chain.
func (o *operation) mayTakeEffect() bool {
	return o.append && !o.invalid && o.outcome != histparse.Fail
}

// operations grows in chunks, since copying millions would double the memory.
type operations struct {
	chunks []*[chunkSize]operation
	len    int32
}

const chunkSize = 1 << 10

func (l *operations) at(i int32) *operation {
	return &l.chunks[uint32(i)/chunkSize][uint32(i)%chunkSize]
}

func (l *operations) add(o operation) {
	if l.len%chunkSize == 0 {
		l.chunks = append(l.chunks, new([chunkSize]operation))
	}
	*l.at(l.len) = o
	l.len++
}

// all yields the operations in the order of their invocations.
func (l *operations) all() iter.Seq2[int32, *operation] { return l.between(0, never) }

// between yields the operations that were invoked between two lines.
func (l *operations) between(from, to int32) iter.Seq2[int32, *operation] {
	return func(yield func(int32, *operation) bool) {
		first := sort.Search(int(l.len), func(i int) bool { return l.at(int32(i)).invoke > from })
		for i := int32(first); i < l.len && l.at(i).invoke < to; i++ {
			if !yield(i, l.at(i)) {
				return
			}
		}
	}
}

// moment is a line of the history. Line 0 stands for none.
type moment struct {
	line int32
	time time.Duration
}

// step is two successive reads of one process at one node, with different heads and no wipe between them.
type step struct{ from, to int32 }

// record is a whole history in compact form.
type record struct {
	histparse.Tables
	tree
	header history.Header
	faulty []bool

	ops operations
	// unable holds the invocation lines of the appends that a client could not make. A flag would grow every operation by a fifth.
	unable map[int32]bool
	// reads are the judged operations, in the order of their completions.
	reads  []int32
	steps  []step
	events []event
	faults faultLog
	// restarts holds for each node the lines that began its lives after the first.
	restarts [][]moment
	// wipes holds for each node the lives that began on an empty disk.
	wipes         [][]int32
	exits         []exit
	copies        []ownCopy
	dips          []int
	healed, final moment
	probes        []probe
	machine       *history.Machine
	errors        errorTally
	observed
	answered

	duration time.Duration
	counts   Counts
	warnings []string
}

// client is a process at a node.
type client struct{ process, node int64 }

func load(in io.Reader) (*record, error) {
	rec := &record{unable: map[int32]bool{}}
	parser, err := histparse.New(in, func(line []byte) ([]string, error) {
		err := rec.header.UnmarshalJSON(line)
		return rec.header.Nodes, err
	})
	if err != nil {
		return nil, err
	}
	defer parser.Close()
	parser.Application = rec.header.Application
	rec.asked = map[PropertyName]*askedCount{SameState: {}, CorrectState: {}, TrueAnswers: {}}
	rec.entryAt = map[entry]int32{}
	rec.setNodes()
	lastRead := map[client]int32{}
	for {
		item, err := parser.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		if item.Kind >= histparse.Calm {
			err = rec.observe(item)
		} else if rec.add(item, lastRead); parser.Application {
			err = rec.addApplication(item, &parser.Tables)
		}
		if err != nil {
			return nil, err
		}
	}
	rec.Tables, rec.warnings = parser.Tables, parser.Warnings
	rec.tree = newTree(&rec.Tables)
	rec.counts.Operations, rec.counts.Blocks, rec.counts.Events = int(rec.ops.len), len(rec.Blocks), len(rec.events)
	if rec.marked() && rec.faults.lastBegun > rec.healed.line {
		rec.warnings = append(rec.warnings, fmt.Sprintf("line %d: a fault begins after the healed mark of line %d, "+
			"so the system had less time to recover than the marks say", rec.faults.lastBegun, rec.healed.line))
	}
	return rec, nil
}

func (rec *record) setNodes() {
	faulty := map[string]bool{}
	for _, node := range rec.header.Faulty {
		faulty[node] = true
	}
	for _, node := range rec.header.Nodes {
		rec.faulty = append(rec.faulty, faulty[node])
	}
	rec.members = []membership{newMembership(moment{}, rec.faulty)}
	rec.wipes = make([][]int32, len(rec.faulty))
	rec.restarts, rec.dips = make([][]moment, len(rec.faulty)), make([]int, len(rec.faulty))
}

func (rec *record) add(item *histparse.Item, lastRead map[client]int32) {
	now := moment{item.Line, item.Time}
	rec.duration = max(rec.duration, item.Time)
	switch item.Kind {
	case histparse.Invoke:
		op := &item.Op
		rec.ops.add(operation{
			invokeTime: op.Time, invoke: op.Line, node: op.Node, arg: op.Tag,
			outcome: histparse.Info, append: op.Tag != none, invalid: op.Invalid,
		})
	case histparse.OK, histparse.Fail, histparse.Info:
		rec.complete(item, lastRead)
	case histparse.FaultLine:
		rec.addFault(&item.Fault, now)
	case histparse.Healed:
		rec.healed = now
		rec.endProbe(now.line)
	case histparse.Final:
		rec.final, rec.machine = now, histparse.Optional[history.Machine](item.Extra)
	case histparse.Probe:
		rec.endProbe(now.line)
		rec.probes = append(rec.probes, probe{now.line, never, item.Contenders, item.Block})
	case histparse.Send, histparse.Receive, histparse.Update:
		rec.events = append(rec.events, event{item.Time, item.Line, item.Node, item.Block, item.Kind})
	}
}

func (rec *record) complete(item *histparse.Item, lastRead map[client]int32) {
	index := item.Op.Index
	op := rec.ops.at(index)
	op.end, op.endTime, op.outcome, op.life = item.Line, item.Time, item.Kind, int32(len(rec.restarts[op.node]))
	if item.Unable {
		rec.unable[op.invoke] = true
	}
	if op.outcome != histparse.OK && !op.invalid && rec.final.line <= rec.healed.line {
		rec.errors.add(op, item.Error)
	}
	if op.append || op.outcome != histparse.OK {
		return
	}
	op.arg, op.judged = item.Block, !rec.faulty[op.node]
	if item.Dip {
		rec.dips[op.node]++
		rec.counts.Dips++
	}
	if !op.judged {
		return
	}
	rec.reads = append(rec.reads, index)
	if own := histparse.Optional[history.Copy](item.Extra); own != nil {
		rec.copies = append(rec.copies, ownCopy{*own, index})
	}
	c := client{item.Op.Process, int64(op.node)}
	if last, ok := lastRead[c]; ok && rec.ops.at(last).arg != op.arg && !rec.wipedBetween(rec.ops.at(last), op) {
		rec.steps = append(rec.steps, step{last, index})
	}
	lastRead[c] = index
}

func (rec *record) wipedBetween(a, b *operation) bool {
	next, _ := slices.BinarySearch(rec.wipes[a.node], a.life+1)
	return next < len(rec.wipes[a.node]) && rec.wipes[a.node][next] <= b.life
}

// marked says that the last final mark stands after the last healed mark.
func (rec *record) marked() bool { return rec.healed.line != 0 && rec.final.line > rec.healed.line }

// view is a history whose reads lack their last blocks.
type view struct {
	*record
	confirmations int
	// confirmed maps each block to what is left of a read that has it as head.
	confirmed []int32
	// firstRead is for each block the first completed read that ends in it, or none.
	firstRead []int32
	// best is the first read that has the score S, or none.
	best int32
	// finals are the final reads, in the order of their completions.
	finals []int32
	// shownBy is for each tag the first completed read that has it. See committed.
	shownBy []int32
}

func (rec *record) view(confirmations int) *view {
	v := &view{
		record: rec, confirmations: confirmations, best: none,
		confirmed: make([]int32, len(rec.Blocks)), firstRead: filled(len(rec.Blocks), none),
	}
	for b := range v.confirmed {
		v.confirmed[b] = rec.ancestor(int32(b), int32(max(int(rec.height[b])-confirmations, 0)))
	}
	for _, i := range rec.reads {
		op := rec.ops.at(i)
		if head := v.head(i); v.firstRead[head] == none {
			v.firstRead[head] = i
		}
		if op.end < rec.healed.line {
			v.best = v.higher(v.best, i)
		}
		if rec.marked() && op.invoke > rec.final.line && !rec.membersAt(never).exempt[op.node] {
			v.finals = append(v.finals, i)
		}
	}
	return v
}

func (v *view) head(read int32) int32 { return v.confirmed[v.ops.at(read).arg] }

// score compares as the read's score does.
func (v *view) score(read int32) int64 { return v.rank[v.head(read)] }

// higher returns the read that scores more, a on a tie. Either may be none.
func (v *view) higher(a, b int32) int32 {
	if a == none || b != none && v.score(b) > v.score(a) {
		return b
	}
	return a
}

func filled(n int, value int32) []int32 {
	s := make([]int32, n)
	for i := range s {
		s[i] = value
	}
	return s
}
