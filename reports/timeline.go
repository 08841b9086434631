package reports

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

// These bound the timeline's data, and with it the size of the page.
const (
	maxSpans  = 12000
	forkSteps = 2000
	maxMarks  = 100
)

// timeline is the data that timeline.js draws; its typedefs mirror these types.
type timeline struct {
	Duration float64      `json:"duration"`
	Lanes    []lane       `json:"lanes"`
	Faults   []band       `json:"faults"`
	Marks    []mark       `json:"marks"`
	Forks    []forkTick   `json:"forks"`
	Pins     []pin        `json:"pins"`
	Logs     []logPin     `json:"logs"`
	Usage    []usageChart `json:"usage"`
	Reads    series       `json:"reads"`
	Appends  series       `json:"appends"`
	Sampled  bool         `json:"sampled"`
	// Phases names the time before the healed mark and the time after it, and says what the latter is.
	Phases [3]string `json:"phases"`
}

type lane struct {
	Name  string  `json:"name"`
	End   float64 `json:"end"`
	Spans []span  `json:"spans"`
	// Lags and Standstills are pairs of times.
	Lags        [][2]float64 `json:"lags"`
	Standstills [][2]float64 `json:"standstills"`
	Versions    []band       `json:"versions"`
}

// A span is a node's head from one time until the next span.
type span struct {
	at time.Duration
	// branch is none while the node does not answer.
	branch, height int
	// dropped counts the blocks of the head before that this one lacks.
	dropped int
	id      string
}

// MarshalJSON writes a tuple, since spans are most of a large page.
func (s span) MarshalJSON() ([]byte, error) {
	id, err := json.Marshal(s.id)
	return fmt.Appendf(nil, "[%g,%d,%d,%d,%s]", milliseconds(s.at), s.branch, s.height, s.dropped, id), err
}

type band struct {
	From  float64 `json:"from"`
	To    float64 `json:"to"`
	Label string  `json:"label"`
	Text  string  `json:"text"`
}

type mark struct {
	At   float64 `json:"at"`
	Name string  `json:"name"`
}

// A forkTick stands for every branch that began in one step of time.
type forkTick struct {
	At      float64 `json:"at"`
	Count   int     `json:"count"`
	Longest int     `json:"longest"`
	Branch  int     `json:"branch"`
}

// A pin is a point of a witness, or a note, which has Witness 0.
type pin struct {
	At      float64 `json:"at"`
	Lane    int     `json:"lane"`
	Witness int     `json:"witness"`
	// Minor pins are drawn small, so that they do not bury the ones that decide the class.
	Minor bool   `json:"minor"`
	Text  string `json:"text"`
}

func newTimeline(d *digest, r *checker.Result, witnesses []witnessCard) timeline {
	duration := max(r.Duration, 1)
	t := timeline{
		Duration: milliseconds(duration), Reads: d.reads.withLatencies(), Appends: d.appends.withLatencies(),
		Faults: []band{}, Marks: []mark{}, Pins: []pin{}, Forks: d.forkTicks(duration), Usage: d.usage.charts(),
	}
	pace := d.pace()
	budget := max(maxSpans/len(d.nodes), spansPerStep)
	for node, name := range d.nodes {
		l := lane{Name: display.Name(name), End: milliseconds(d.lastRead[node]), Spans: d.spans(node), Versions: versionBands(r, name)}
		l.Lags, l.Standstills = pace.delays(l.Spans, d.lastRead[node], budget/spansPerStep)
		if d.faulty[node] {
			l.Name += " (faulty)"
		}
		if len(l.Spans) > budget {
			l.Spans, t.Sampled = sample(l.Spans, duration/time.Duration(budget/spansPerStep)+1), true
		}
		t.Lanes = append(t.Lanes, l)
	}
	for _, e := range r.Faults {
		t.Faults = append(t.Faults, band{milliseconds(e.Start), milliseconds(e.End), display.Line(faultTitle(e), 80), display.Line(faultEffect(e), 120)})
	}
	for _, m := range d.marks[max(len(d.marks)-maxMarks, 0):] {
		if m.Mark == history.Final || m.Mark == history.Healed && m.Time == d.lastHealed() {
			t.Marks = append(t.Marks, mark{milliseconds(m.Time), m.Mark})
		}
	}
	for _, w := range witnesses {
		for _, p := range w.Points {
			if p.What != "block" {
				t.Pins = append(t.Pins, pin{milliseconds(p.Time), slices.Index(d.nodes, p.Node), w.Number, w.minor || p.Node == "", w.Property + ": " + pointText(p)})
			}
		}
	}
	for _, f := range r.Findings {
		at := none
		if len(f.Nodes) > 0 {
			at = slices.Index(d.nodes, f.Nodes[0])
		}
		t.Pins = append(t.Pins, pin{milliseconds(f.Time), at, 0, false, "Note " + display.Line(findingText(f), 120)})
	}
	return t
}

func (d *digest) lastHealed() (at time.Duration) {
	for _, m := range d.marks {
		if m.Mark == history.Healed {
			at = m.Time
		}
	}
	return at
}

func (d *digest) spans(node int) []span {
	spans := []span{}
	shown := none
	for _, s := range d.sightings[node] {
		if s.head == none {
			spans = append(spans, span{at: s.at, branch: none})
			if s.wiped {
				shown = none // what a wipe takes is no reorganisation
			}
			continue
		}
		dropped := 0
		if shown != none {
			common := d.commonAncestor(shown, s.head)
			// Of two concurrent reads the older may complete last. That is no step back.
			if s.overlaps && common == s.head && spans[len(spans)-1].branch != none {
				continue
			}
			dropped = d.blocks[shown].height - d.blocks[common].height
		}
		b := d.blocks[s.head]
		spans, shown = append(spans, span{s.at, b.branch, b.height, dropped, shortID(b.id)}), s.head
	}
	return spans
}

const spansPerStep = 4

// sample keeps, of each step of time, the last span and those that must not
// vanish: one on a side branch, one without an answer, and the deepest drop.
func sample(spans []span, step time.Duration) []span {
	var kept []span
	for len(spans) > 0 {
		last, side, silent, deepest := 0, none, none, none
		for i := 0; i < len(spans) && spans[i].at/step == spans[0].at/step; i++ {
			last = i
			switch s := spans[i]; {
			case s.branch > 0 && side == none:
				side = i
			case s.branch == none && silent == none:
				silent = i
			}
			if spans[i].dropped > 0 && (deepest == none || spans[i].dropped > spans[deepest].dropped) {
				deepest = i
			}
		}
		for i, s := range spans[:last+1] {
			if i == last || i == side || i == silent || i == deepest {
				kept = append(kept, s)
			}
		}
		spans = spans[last+1:]
	}
	return kept
}

func (d *digest) forkTicks(duration time.Duration) []forkTick {
	ticks := []forkTick{}
	step, last := duration/forkSteps+1, time.Duration(none)
	for i := 1; i < len(d.branches); i++ {
		b := d.branches[i]
		at := d.blocks[b.blocks[0]].seen
		if at/step != last {
			ticks, last = append(ticks, forkTick{At: milliseconds(at)}), at/step
		}
		tick := &ticks[len(ticks)-1]
		tick.Count++
		if len(b.blocks) > tick.Longest {
			tick.Longest, tick.Branch = len(b.blocks), i
		}
	}
	return ticks
}

// shortID keeps both ends of a hash, since mined ones begin with zeros.
func shortID(id string) string {
	if runes := []rune(id); len(runes) > 13 {
		id = string(runes[:6]) + "…" + string(runes[len(runes)-4:])
	}
	return display.Name(id)
}
