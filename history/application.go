package history

import (
	"encoding/json"
	"slices"

	"github.com/go-faster/jx"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

// InvokeCall begins an append that calls the application. The header needs Application.
func (w *Writer) InvokeCall(process int, node, tag string, call app.Call) {
	w.invokeAppend(process, node, tag, func(*jx.Encoder) { w.inline(json.Marshal(map[string]app.Call{"call": call})) })
}

// AnswerOK is ReadOK for a read that put a query to its node, and then asked for the head. The header needs Application.
func (w *Writer) AnswerOK(process int, head string, dip bool, q app.Query, a app.Answer) {
	w.operation(TypeOK, process, func(e *jx.Encoder) {
		text(e, "value", head)
		if dip {
			flag(e, "dip", true)
		}
		w.answer(q, a)
	})
}

// Hung completes a read whose query got no answer for a whole recovery time, while its node answered other reads.
func (w *Writer) Hung(process int, q app.Query, method string) {
	w.operation(TypeFail, process, func(*jx.Encoder) { w.answer(q, app.Answer{Method: method, Lack: app.Hung}) })
}

func (w *Writer) answer(q app.Query, a app.Answer) {
	q.Block, a.State, a.Error, a.Entries = validUTF8(q.Block), validUTF8(a.State), histparse.Clip(a.Error, maxCause), slices.Clone(a.Entries)
	for i := range a.Entries {
		a.Entries[i].Block = validUTF8(a.Entries[i].Block)
	}
	w.inline(json.Marshal(struct {
		Query  app.Query  `json:"query"`
		Answer app.Answer `json:"answer"`
	}{q, a}))
}

func (l *Line) setCall(item *histparse.Item) error {
	if item.Call == nil {
		return nil
	}
	l.Call = new(app.Call)
	return histparse.ReadCall(item, l.Call)
}

func (l *Line) setQuery(item *histparse.Item, tables *histparse.Tables) error {
	if item.Query == nil {
		return nil
	}
	l.Query, l.Answer = new(app.Query), new(app.Answer)
	_, err := histparse.ReadQuery(item, tables, l.Query, l.Answer)
	return err
}
