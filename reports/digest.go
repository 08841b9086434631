package reports

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// none stands where there is no block or branch.
const none = -1

// A digest is what the pictures need from one pass over a history.
type digest struct {
	nodes    []string
	faulty   []bool
	blocks   []block
	byID     map[string]int
	branches []branch
	// sightings has, for each node, the reads that differed from the one before.
	sightings [][]sighting
	// heads has each node's last head, and lastRead the time of its last read.
	heads    []int
	lastRead []time.Duration
	marks    []history.Line
	reads    series
	appends  series
	usage    usageSeries
}

type block struct {
	id, score      string
	parent, height int
	branch         int
	tags           int
	invalid        bool
	// seen is the time of the last line before the block's own.
	seen time.Duration
}

// A sighting is a node's head, or none for a read that got no answer.
type sighting struct {
	at   time.Duration
	head int
	// overlaps says that the read began before the previous sighting was made,
	// so it may be the older of the two.
	overlaps bool
	// wiped stands for a start on an empty disk.
	wiped bool
}

func readDigest(in io.Reader, duration time.Duration, operations int) (*digest, error) {
	reader, err := history.NewReader(in)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	header := reader.Header()
	count := len(header.Nodes)
	d := &digest{
		nodes: header.Nodes, faulty: make([]bool, count), byID: map[string]int{},
		sightings: make([][]sighting, count), heads: slices.Repeat([]int{none}, count), lastRead: make([]time.Duration, count),
		reads: newSeries(duration, operations), appends: newSeries(duration, operations),
		usage: newUsageSeries(duration, count),
	}
	index := make(map[string]int, count)
	for i, node := range header.Nodes {
		index[node] = i
	}
	for _, node := range header.Faulty {
		d.faulty[index[node]] = true
	}
	lastHeads, wiped := make([]*history.Block, count), make([]bool, count)
	var now time.Duration
	open := map[int64]history.Line{}
	for {
		line, err := reader.Next()
		if errors.Is(err, io.EOF) {
			for _, line := range open {
				line.Type, line.Time = history.TypeInfo, now
				d.count(line)
			}
			d.splitIntoBranches(d.bestHead(lastHeads))
			return d, nil
		} else if err != nil {
			return nil, err
		}
		now = max(now, line.Time)
		switch line.Type {
		case history.TypeBlock:
			d.addBlock(line, now)
		case history.TypeMark:
			if line.Mark == history.Usage {
				d.usage.add(index[line.Observation.Nodes[0]], line)
			} else if line.Observation == nil {
				d.marks = append(d.marks, line)
			}
		case history.TypeFault:
			for _, node := range line.Fault.Nodes {
				wiped[index[node]] = wiped[index[node]] || line.Fault.F == "wipe"
				if line.Fault.F == "restart" && wiped[index[node]] {
					wiped[index[node]] = false
					d.sightings[index[node]] = append(d.sightings[index[node]], sighting{at: now, head: none, wiped: true})
				}
			}
		case history.TypeInvoke:
			open[line.Process] = line
		case history.TypeOK, history.TypeFail, history.TypeInfo:
			delete(open, line.Process)
			d.count(line)
			if line.F == history.Read {
				d.addRead(index[line.Node], line, now)
				if line.Type == history.TypeOK {
					lastHeads[index[line.Node]] = line.Block
				}
			}
		}
	}
}

// count leaves out the appends that had to be refused, as the result's figures do.
func (d *digest) count(line history.Line) {
	if line.F == history.Read {
		d.reads.add(line)
	} else if !line.Invalid {
		d.appends.add(line)
	}
}

func (d *digest) addBlock(line history.Line, now time.Duration) {
	b := block{
		id: line.Block.ID, score: line.Block.Score.String(), parent: none, height: line.Height,
		tags: len(line.Block.Tags), invalid: line.Block.Invalid, seen: now,
	}
	if len(d.blocks) > 0 {
		b.parent = d.byID[line.Block.Parent]
	}
	d.byID[b.id] = len(d.blocks)
	d.blocks = append(d.blocks, b)
}

func (d *digest) addRead(node int, line history.Line, now time.Duration) {
	d.lastRead[node] = now
	// The silence of a read without an answer began when it was asked.
	s := sighting{at: line.InvokeTime, head: none}
	if line.Type == history.TypeOK {
		s = sighting{at: now, head: d.byID[line.Block.ID]}
		d.heads[node] = s.head
	}
	if seen := d.sightings[node]; len(seen) > 0 {
		last := seen[len(seen)-1]
		s.overlaps = line.InvokeTime < last.at
		s.at = max(s.at, last.at)
		if last.head == s.head {
			return
		}
	}
	d.sightings[node] = append(d.sightings[node], s)
}

// bestHead is the last read of a correct node with the highest score, or the root.
func (d *digest) bestHead(lastHeads []*history.Block) int {
	var best *history.Block
	for node, head := range lastHeads {
		if head != nil && !d.faulty[node] && (best == nil || head.Score.Cmp(best.Score) > 0) {
			best = head
		}
	}
	if best == nil {
		return 0
	}
	return d.byID[best.ID]
}
