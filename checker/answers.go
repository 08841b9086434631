package checker

import (
	"fmt"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

// answered is what a history says of the application, and what its correct nodes answered.
type answered struct {
	// callOf has for each tag its place in calls, or none. It may be shorter than the tags.
	callOf []int32
	calls  []app.Call
	states []stateAnswer
	values []valuesAnswer
	// indexes are the other answers, in the order of their completions.
	indexes []indexAnswer
	// entries has each distinct entry once, since searches name the same ones again and again. entryAt finds its place.
	entries []entry
	entryAt map[entry]int32
	// strangers are the names in entries that the history had not defined.
	strangers []string
	asked     map[PropertyName]*askedCount
	// cannotOpen says that a client could not make the call that opens the application.
	cannotOpen bool
}

// askedCount counts the queries of one property, and keeps the last reason for which one had no answer, and for which one was unsupported.
type askedCount struct {
	all, answered, unsupported, errors int
	lastError, refusal                 string
}

type stateAnswer struct {
	read, block   int32
	method, state string
}

type valuesAnswer struct {
	read, block, from int32
	values            []int64
}

type indexAnswer struct {
	kind            app.Kind
	method          string
	lack            app.Lack
	read, block     int32
	from, to, topic int
	tag             int32
	entries         []int32 // places in answered.entries
	heights         []app.NamedHeight
}

// entry is an app.Entry with its names replaced. A block or tag is none if it was not given, and below that for a stranger.
type entry struct {
	height     int
	block, tag int32
	outcome    app.Outcome
	noEvent    bool
}

// judgedBy names the property that a kind of query is for.
func judgedBy(kind app.Kind) PropertyName {
	switch kind {
	case app.State:
		return SameState
	case app.Values:
		return CorrectState
	}
	return TrueAnswers
}

func (a *answered) call(tag int32) *app.Call {
	if int(tag) >= len(a.callOf) || a.callOf[tag] == none {
		return nil
	}
	return &a.calls[a.callOf[tag]]
}

// addApplication takes the call or the query of a line that add has had.
func (rec *record) addApplication(item *histparse.Item, tables *histparse.Tables) error {
	switch {
	case item.Kind == histparse.Invoke && item.Call != nil:
		for len(rec.callOf) <= int(item.Op.Tag) {
			rec.callOf = append(rec.callOf, none)
		}
		rec.callOf[item.Op.Tag], rec.calls = int32(len(rec.calls)), append(rec.calls, app.Call{})
		return histparse.ReadCall(item, &rec.calls[len(rec.calls)-1])
	case item.Kind < histparse.OK || item.Kind > histparse.Info:
	case item.Op.Tag != none:
		call := rec.call(item.Op.Tag)
		rec.cannotOpen = rec.cannotOpen || item.Unable && call != nil && call.Op == app.Open
	case item.Query != nil:
		return rec.addAnswer(item, tables)
	}
	return nil
}

func (rec *record) addAnswer(item *histparse.Item, tables *histparse.Tables) error {
	var q app.Query
	var a app.Answer
	block, err := histparse.ReadQuery(item, tables, &q, &a)
	if err != nil || rec.faulty[item.Op.Node] || item.Kind != histparse.OK && a.Lack != app.Hung {
		return err
	}
	rec.count(q.Kind, a)
	read := item.Op.Index
	switch {
	case !q.Kind.OnState() && (a.Lack == "" || a.Lack == app.Indexing || a.Lack == app.Hung):
		x := indexAnswer{kind: q.Kind, method: a.Method, lack: a.Lack, read: read, block: block, from: q.From, to: q.To, topic: none, heights: a.Heights}
		if x.tag = rec.number(&tables.Tags, q.Tag); q.Topic != nil {
			x.topic = *q.Topic
		}
		x.entries = make([]int32, len(a.Entries))
		for i, e := range a.Entries {
			x.entries[i] = rec.intern(entry{e.Height, rec.number(&tables.BlockIDs, e.Block), rec.number(&tables.Tags, e.Tag), e.Outcome, e.NoEvent})
		}
		rec.indexes = append(rec.indexes, x)
	case a.Lack != "":
	case q.Kind == app.State:
		rec.states = append(rec.states, stateAnswer{read, block, a.Method, a.State})
	default:
		rec.values = append(rec.values, valuesAnswer{read, block, int32(q.From), a.Values})
	}
	return nil
}

func (a *answered) intern(e entry) int32 {
	at, known := a.entryAt[e]
	if !known {
		at = int32(len(a.entries))
		a.entries, a.entryAt[e] = append(a.entries, e), at
	}
	return at
}

func (a *answered) count(kind app.Kind, answer app.Answer) {
	n := a.asked[judgedBy(kind)]
	n.all++
	switch answer.Lack {
	case "":
		n.answered++
		return
	case app.Unsupported:
		n.unsupported, n.refusal = n.unsupported+1, answer.Error
	case app.Errored:
		n.errors++
	}
	n.lastError = answer.Error
}

func (a *answered) number(names *histparse.Names, name string) int32 {
	if name == "" {
		return none
	} else if known := names.Find([]byte(name)); known != none {
		return known
	}
	a.strangers = append(a.strangers, name)
	return none - int32(len(a.strangers))
}

// name undoes number.
func (a *answered) name(names *histparse.Names, number int32) string {
	if number < none {
		return label(a.strangers[none-number-1])
	}
	return label(names.List[number])
}

// unanswered is a property for which no answer could be judged.
func (a *answered) unanswered(name PropertyName, want string) Property {
	n := a.asked[name]
	switch {
	case n.all == 0:
		return unknown("no read asked for that")
	case n.answered == 0 && 2*n.unsupported > n.all: // a fault cuts some queries short, whatever the node would say
		return Property{Status: Unknown, Unsupported: true, Reason: "the nodes do not take the queries for it" + quoted(histparse.Clip(n.refusal, maxCause))}
	case n.lastError != "":
		want += fmt.Sprintf(", and the last query that failed got %q", histparse.Clip(n.lastError, maxCause))
	}
	return unknown(want)
}

// answerAt begins a sentence on an answer.
func (v *view) answerAt(read int32) string {
	op := v.ops.at(read)
	return fmt.Sprintf("node %s (line %d)", v.nodeName(op.node), op.end)
}

// blockAt names a block with its height.
func (rec *record) blockAt(b int32) string {
	return fmt.Sprintf("block %s at height %d", rec.blockName(b), rec.height[b])
}
