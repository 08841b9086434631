package search

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/nemesis"
)

// The sorts of behaviour that are no event. Each event is a sort too.
const (
	sortHeads   = "heads"
	sortOverlap = "overlap"
	sortTiming  = "timing"
)

const forkSeries = "a fork is %d+ blocks deep"

// Cue is a moment of a play at which another fault could strike.
type Cue struct {
	// It comes after this move, or with Inside while that is in force.
	Move   int
	Inside bool `json:",omitempty"`
	When   nemesis.Trigger
}

// sighting is a behaviour in one play of a run.
type sighting struct {
	sort, name string
	play       int
	cue        *Cue
	extent     Extent
}

// Extent places a behaviour among those that differ from it only in size.
type Extent struct {
	// Series is the name with a %d for the size.
	Series string `json:",omitempty"`
	Size   int    `json:",omitempty"`
}

func (e Extent) name() string { return fmt.Sprintf(e.Series, e.Size) }

func eventOfSize(event nemesis.Event, blocks int) Extent {
	return Extent{fmt.Sprint("a ", event, " of %d+ blocks"), blocks}
}

// place is where a step comes from. One that is no part of its play has no move.
type place struct{ play, move int }

const noMove = -1

// reader goes through the trace of a run.
type reader struct {
	places []place
	// close is how soon after something a fault counts as having hit that moment.
	close time.Duration

	now     time.Duration
	step    place
	last    place // of the latest action on a fault, which began at
	acted   time.Duration
	inForce []heldFault
	// lately has the last time of each thing that happened at each node.
	lately map[string]map[string]time.Duration
	seen   []sighting
	// index finds a sighting by its play and name, since each counts once.
	index map[string]int
}

type heldFault struct {
	events.Fault
	place
}

func sightings(trace []events.Entry, places []place, block time.Duration) []sighting {
	r := reader{
		places: places, close: block / 2, step: place{0, noMove}, last: place{0, noMove},
		lately: map[string]map[string]time.Duration{}, index: map[string]int{},
	}
	for _, e := range trace {
		switch r.now = e.Time; {
		case e.Step > 0 && e.Step <= len(places):
			r.step = places[e.Step-1]
		case e.Applied != nil:
			r.applied(*e.Applied)
		case e.Undone != nil:
			r.undone(*e.Undone)
		case e.Heads != nil:
			r.heads(*e.Heads)
		case e.Rewound > 0:
			r.sizes(sortHeads, "a restart loses %d+ blocks", e.Rewound)
		case e.Event != "":
			r.event(e)
		}
	}
	return r.seen
}

func (r *reader) see(sort string, cue *Cue, format string, args ...any) {
	r.add(sighting{sort: sort, name: fmt.Sprintf(format, args...), cue: cue})
}

func (r *reader) add(s sighting) {
	s.play = r.last.play
	key := fmt.Sprint(s.play, " ", s.name)
	if at, again := r.index[key]; !again {
		r.index[key], r.seen = len(r.seen), append(r.seen, s)
	} else if r.seen[at].cue == nil {
		r.seen[at] = s
	}
}

// scale lists the sizes that count as different, up to n: 1, 2, 3, 4, 6, 8, 12, 16 and so on.
func scale(n int) (sizes []int) {
	for size := 1; size <= n; size *= 2 {
		if sizes = append(sizes, size); size > 1 && size*3/2 <= n {
			sizes = append(sizes, size*3/2)
		}
	}
	return sizes
}

func (r *reader) sizes(sort, series string, n int) {
	for _, size := range scale(n) {
		extent := Extent{series, size}
		r.add(sighting{sort: sort, name: extent.name(), extent: extent})
	}
}

func (r *reader) heads(s events.Standing) {
	r.sizes(sortHeads, "a node is %d+ blocks behind", s.Lag)
	r.sizes(sortHeads, forkSeries, s.Depth)
	for _, depth := range scale(s.Depth) {
		if r.see(sortHeads, nil, "%d branches, one %d+ blocks deep", min(s.Branches, 8), depth); s.Tied {
			r.see(sortHeads, nil, "%d branches, one %d+ blocks deep, with a tie", min(s.Branches, 8), depth)
		}
	}
}

func (r *reader) happened(node, what string) {
	if r.lately[node] == nil {
		r.lately[node] = map[string]time.Duration{}
	}
	r.lately[node][what] = r.now
}

// timing names a fault that comes at a moment.
func timing(moment string, f family) string { return fmt.Sprint(f, " just after ", moment) }

func (r *reader) applied(f events.Fault) {
	r.last, r.acted = r.step, r.now
	for _, other := range r.inForce {
		where := "elsewhere"
		if slices.ContainsFunc(f.Victims, func(node string) bool { return slices.Contains(other.Victims, node) }) {
			where = "at the same node"
		}
		r.see(sortOverlap, nil, "%s during %s %s", familyOf(f.Kind), familyOf(other.Kind), where)
	}
	for _, node := range f.Victims {
		for _, what := range slices.Sorted(maps.Keys(r.lately[node])) { // in order, so that a seed fixes what is kept
			if r.now-r.lately[node][what] <= r.close {
				r.add(sighting{sort: sortTiming, name: timing(what, familyOf(f.Kind))})
			}
		}
	}
	r.inForce = append(r.inForce, heldFault{f, r.step})
}

func (r *reader) undone(f events.Fault) {
	at := slices.IndexFunc(r.inForce, func(held heldFault) bool { return held.ID == f.ID })
	if at < 0 {
		return
	}
	r.last, r.acted = r.inForce[at].place, r.now
	r.inForce = slices.Delete(r.inForce, at, at+1)
	for _, node := range f.Victims {
		r.happened(node, endOf(familyOf(f.Kind)))
	}
}

// cue is for this moment. Its trigger has time to spare, since the next run will differ.
func (r *reader) cue(when nemesis.Trigger) *Cue {
	if r.last.move == noMove {
		return nil
	}
	when.Timeout = round(3*(r.now-r.acted)/2 + 4*r.close)
	inside := slices.ContainsFunc(r.inForce, func(held heldFault) bool { return held.place == r.last })
	return &Cue{Move: r.last.move, Inside: inside, When: when}
}

func (r *reader) event(e events.Entry) {
	sort := string(e.Event)
	switch e.Event {
	case nemesis.EventLog:
		if kind := lines.Kind(e.Line); kind != "" {
			r.see(sort, r.cue(nemesis.Trigger{Event: e.Event, Match: lines.Pattern(kind)}), "log: %s", kind)
		}
	case nemesis.EventReorg, nemesis.EventCatchUp:
		for _, size := range scale(e.Blocks) {
			extent := eventOfSize(e.Event, size)
			r.happened(e.Node, extent.name())
			r.add(sighting{sort: sort, name: extent.name(), extent: extent, cue: r.cue(nemesis.Trigger{Event: e.Event, Blocks: size})})
		}
	default:
		what := fmt.Sprint("the event ", e.Event)
		r.happened(e.Node, what)
		r.see(sort, r.cue(nemesis.Trigger{Event: e.Event}), "%s", what)
	}
}
