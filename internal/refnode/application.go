package refnode

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/cluster"
)

// storeLimit keeps the state small, since there is a copy for each block with a call.
const storeLimit = 8

// Application says what the client can do beyond plain appends and reads.
func Application() cluster.Application {
	return cluster.Application{
		Queries: []app.Kind{app.State, app.Values, app.Height, app.Transaction, app.Results, app.Search, app.Events},
		Bank:    true, Contract: cluster.Contract{Slots: storeLimit, Padding: 64, Reverts: true},
	}
}

// encodeCall is what follows the tag in a transaction.
func encodeCall(c app.Call) string {
	return fmt.Sprintf(":%s %d %d %d %t ", c.Op, c.From, c.To, c.Value, c.Revert) + strings.Repeat("x", c.Padding)
}

// CallOf is zero for a transaction without a valid call.
func CallOf(tx string) (c app.Call) {
	if _, text, ok := strings.Cut(tx, ":"); !ok {
		return c
	} else if _, err := fmt.Sscan(text, &c.Op, &c.From, &c.To, &c.Value, &c.Revert); err != nil || c.Validate() != nil {
		return app.Call{}
	}
	return c
}

// State is the application's slots, up to the last that was written. It is empty before the opening, and never changed in place.
type State []int64

// Execute runs transactions, and returns the outcome of each. It does not use the checker's model, so that each tests the other.
func Execute(s State, txs []string) (State, []app.Outcome) {
	outcomes := make([]app.Outcome, len(txs))
	for i, tx := range txs {
		switch c := CallOf(tx); {
		case c.Op == app.Open && len(s) == 0:
			s = slices.Repeat(State{app.Opening}, app.Accounts)
		case c.Op == app.Open || c.Op == "" || len(s) == 0:
		case c.Op == app.Transfer && s[c.From] >= c.Value:
			s, outcomes[i] = slices.Clone(s), app.Succeeded
			s[c.From], s[c.To] = s[c.From]-c.Value, s[c.To]+c.Value
		case c.Op == app.Store && !c.Revert:
			s, outcomes[i] = slices.Concat(s, make(State, max(c.To-len(s), 0))), app.Succeeded
			copy(s[c.From:], slices.Repeat(State{c.Value}, c.To-c.From))
		default:
			outcomes[i] = app.Failed
		}
	}
	return s, outcomes
}

// indexed is a transaction in the index.
type indexed struct {
	app.Entry
	topic int
}

// executor has run and indexed the chain that reads return.
type executor struct {
	chain []string
	state State
	// states has the state after each block that was ever run.
	states   map[string]State
	byHeight map[int][]indexed
	byTag    map[string]indexed
}

func newExecutor() *executor {
	return &executor{chain: []string{Genesis.ID}, states: map[string]State{Genesis.ID: nil}, byHeight: map[int][]indexed{}, byTag: map[string]indexed{}}
}

// move takes the blocks as Route gives them, newest first.
func (x *executor) move(hooks *Hooks, dropped, added []blocktree.Block) {
	for range dropped {
		height := len(x.chain) - 1
		if x.chain = x.chain[:height]; hooks.Unindexes() {
			for _, old := range x.byHeight[height] {
				delete(x.byTag, old.Tag)
			}
			delete(x.byHeight, height)
		}
	}
	if len(dropped) > 0 && hooks.RollsBack() {
		x.state = x.states[x.chain[len(x.chain)-1]]
	}
	for _, b := range slices.Backward(added) {
		var outcomes []app.Outcome
		x.state, outcomes = hooks.Execute(x.state, b.Payload)
		height := len(x.chain)
		if x.chain, x.states[b.ID] = append(x.chain, b.ID), x.state; !hooks.Indexes(b) {
			continue
		}
		for i, tx := range b.Payload {
			entry := indexed{app.Entry{Height: height, Block: b.ID, Tag: tagOf(tx), Outcome: outcomes[i]}, CallOf(tx).From}
			x.byHeight[height], x.byTag[entry.Tag] = append(x.byHeight[height], entry), entry
		}
	}
}

func (x *executor) answer(q app.Query) Response {
	var a app.Answer
	state, known := x.states[q.Block]
	switch {
	case !known:
		return Response{Error: fmt.Sprintf("block %q was never run", q.Block)}
	case q.Kind == app.State:
		a.State = fmt.Sprintf("%08x", crc32.ChecksumIEEE(fmt.Append(nil, state)))
	case q.Kind == app.Values && q.From >= 0 && q.From <= q.To && q.To <= app.Slots:
		a.Values = make([]int64, q.To-q.From)
		copy(a.Values, state[min(q.From, len(state)):])
	case q.Kind == app.Height && q.From >= 0 && q.From < len(x.chain):
		a.Entries = []app.Entry{{Height: q.From, Block: x.chain[q.From]}}
	case q.Kind == app.Transaction && x.byTag[q.Tag].Tag != "":
		a.Entries = []app.Entry{x.byTag[q.Tag].Entry}
	case q.Kind == app.Search || q.Kind == app.Events:
		for height := max(q.From, 0); height < min(q.To, len(x.chain)); height++ {
			for _, e := range x.byHeight[height] {
				if q.Kind == app.Search || e.Outcome == app.Succeeded && *cmp.Or(q.Topic, &e.topic) == e.topic {
					a.Entries = append(a.Entries, e.Entry)
				}
			}
		}
	}
	return Response{Answer: &a}
}
